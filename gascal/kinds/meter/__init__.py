"""The calibration of a meter."""

TITLE = "Meter calibration"
ITEM = "meter"
