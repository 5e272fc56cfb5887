"""Wires the simulators to a bench file."""
