"""A process beside each run, which makes the bench safe if the runner dies or hangs."""
