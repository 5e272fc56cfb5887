"""The rows of a run, and the register of standards."""
