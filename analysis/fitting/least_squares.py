"""Linear least squares by QR on scaled columns, which keeps digits that the normal equations lose."""

from dataclasses import dataclass

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty import Array

_SINGULAR = 1e-13


@dataclass(frozen=True)
class LinearFit:
    """`estimator` turns the observations into the coefficients; `squares` is the minimised sum."""

    coefficients: Array
    covariance: Array
    estimator: Array
    residuals: Array
    squares: float
    dof: int


def _solve(design: Array, observed: Array) -> tuple[Array, Array]:
    """The coefficients, and the matrix that gives them from the observations."""
    count, terms = design.shape
    if count <= terms:
        raise InputError(
            f"A fit of {terms} coefficients needs at least {terms + 1} points, and there are {count}. "
            "Add points or lower the degree."
        )
    if not (np.isfinite(design).all() and np.isfinite(observed).all()):
        raise InputError("A point of the fit is not a finite number. Correct it or leave it out.")
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1.0
    q, r = np.linalg.qr(design / lengths)
    if np.abs(np.diag(r)).min() < _SINGULAR:
        raise InputError(
            f"The points are too alike to fix {terms} coefficients. Spread them out or lower the degree."
        )
    return np.linalg.solve(r, q.T @ observed) / lengths, np.linalg.solve(r, q.T) / lengths[:, None]


def fit_ordinary(design: Array, observed: Array) -> LinearFit:
    """Equal weights, with the covariance scaled by the residuals."""
    coefficients, estimator = _solve(design, observed)
    residuals = observed - design @ coefficients
    squares = float(residuals @ residuals)
    dof = design.shape[0] - design.shape[1]
    covariance = estimator @ estimator.T * (squares / dof)
    return LinearFit(coefficients, covariance, estimator, residuals, squares, dof)
