"""Comparisons of volume converters: a fleet, and two stations in series."""
