"""Evaluations and documents, made in processes of their own so that they never slow a run."""
