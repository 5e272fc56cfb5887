"""The calibration of a sonic nozzle."""
