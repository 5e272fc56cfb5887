"""The record: runs with their configuration, raw readings, events and evaluations."""
