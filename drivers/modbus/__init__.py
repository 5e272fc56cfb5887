"""Modbus requests, and register maps that describe a device without code."""
