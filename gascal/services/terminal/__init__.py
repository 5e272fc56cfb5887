"""Writing to a terminal and reading from it, so that it cannot hold up a run."""
