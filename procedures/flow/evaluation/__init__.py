"""From raw readings to valid laps and points. A run uses it too, to see which laps it must repeat."""
