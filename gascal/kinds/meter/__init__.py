"""The calibration of a meter."""
