"""Instruments for the conditions in the room."""
