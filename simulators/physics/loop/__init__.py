"""The true state of the high-pressure flow loop."""
