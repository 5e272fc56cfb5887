"""One module per instrument family: its commands, its replies and its quirks."""
