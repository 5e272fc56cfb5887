"""Working standards, with their curves and where they came from."""
