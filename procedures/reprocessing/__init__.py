"""Evaluating stored runs again, as they are or with corrections."""
