"""Waiting until the bench is steady."""
