"""Checking, running, steering and resuming any procedure."""
