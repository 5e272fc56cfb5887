"""Seals, their verification, and backups."""
