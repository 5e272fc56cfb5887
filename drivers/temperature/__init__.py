"""Baths and thermometer readouts."""
