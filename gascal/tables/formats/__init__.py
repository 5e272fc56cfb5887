"""From a CSV or xlsx file to rows of cells."""
