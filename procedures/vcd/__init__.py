"""The test of volume conversion devices."""
