"""Pressure controllers and transmitters."""
