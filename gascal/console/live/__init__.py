"""Benches at work: who drives them, and what they show."""
