"""The commands for work at a bench."""
