"""Comparisons between laboratories, and the stability of standards over time."""
