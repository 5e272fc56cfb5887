"""A certificate as PDF and as DCC."""
