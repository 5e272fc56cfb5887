"""Least squares, and the error curves of meters."""

from analysis.fitting.basis import Basis, Family
from analysis.fitting.curve import Curve
from analysis.fitting.curve_fit import CurveFit, FitMethod, fit_curve
from analysis.fitting.least_squares import LinearFit, fit_generalised, fit_ordinary, fit_weighted
from analysis.fitting.selection import Selection

__all__ = [
    "Basis",
    "Curve",
    "CurveFit",
    "Family",
    "FitMethod",
    "LinearFit",
    "Selection",
    "fit_curve",
    "fit_generalised",
    "fit_ordinary",
    "fit_weighted",
]
