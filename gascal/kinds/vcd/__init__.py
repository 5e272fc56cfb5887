"""The test of a volume conversion device."""

TITLE = "Test of a volume conversion device"
ITEM = "device"
