"""Open instruments: reading them, recovering from faults, and making them safe."""
