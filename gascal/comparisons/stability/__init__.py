"""The stability of a facility and of its standards."""
