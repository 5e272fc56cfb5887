"""The calibration of a sonic nozzle."""

TITLE = "Nozzle calibration"
ITEM = "nozzle"
