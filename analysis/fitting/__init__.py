"""Least squares."""

from analysis.fitting.least_squares import LinearFit, fit_ordinary

__all__ = ["LinearFit", "fit_ordinary"]
