"""Comparisons of laboratories: by points, by error curves, and by sonic nozzles."""
