"""The true state of the simulated bench. Nothing here knows a protocol."""
