"""The commands for stored runs."""
