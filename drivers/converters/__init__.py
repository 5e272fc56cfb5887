"""Volume conversion devices."""
