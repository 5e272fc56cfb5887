"""Pulse generators and counters."""
