"""The calibration of a sonic nozzle against a primary standard."""
