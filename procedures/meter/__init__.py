"""The calibration of gas meters against reference meters."""
