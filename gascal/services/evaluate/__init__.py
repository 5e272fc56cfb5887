"""The commands that evaluate a table."""
