"""The test of a volume conversion device."""
