"""Least squares, and the error curves of meters."""

from analysis.fitting.basis import Basis
from analysis.fitting.curve import Curve
from analysis.fitting.curve_fit import CurveFit, fit_curve
from analysis.fitting.least_squares import LinearFit, fit_generalised, fit_ordinary, fit_weighted

__all__ = [
    "Basis",
    "Curve",
    "CurveFit",
    "LinearFit",
    "fit_curve",
    "fit_generalised",
    "fit_ordinary",
    "fit_weighted",
]
