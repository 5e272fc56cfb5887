"""What measures the simulated bench, apart from how it is read."""
