"""Framing, and the server through which all bytes pass."""
