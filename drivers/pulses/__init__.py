"""Pulse generators."""
