"""What every process on this computer knows of a bench: who uses it, and whether it is confirmed safe."""
