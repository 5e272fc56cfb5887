"""Linear least squares by QR on scaled columns, which keeps digits that the normal equations lose."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.exceptions import InputError
from analysis.uncertainty.matrices import normalised
from analysis.uncertainty.propagation import Array

_SINGULAR = 1e-13
_SINGULAR_COVARIANCE = 1e-13
SIGNIFICANCE = 0.05
# For a refusal, since one good curve in twenty misses the level above.
CLEAR_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class LinearFit:
    """`estimator` turns the observations into the coefficients; `squares` is the minimised sum."""

    coefficients: Array
    covariance: Array
    estimator: Array
    residuals: Array
    squares: float
    dof: int


def _check(design: Array, observed: Array) -> None:
    if design.ndim != 2 or observed.shape != design.shape[:1]:
        raise InputError("The design does not match the observations. Give it one row for each.")
    count, terms = design.shape
    if count <= terms:
        raise InputError(
            f"A fit of {terms} coefficients needs at least {terms + 1} points, and there are {count}. "
            "Add points or lower the degree."
        )
    if not (np.isfinite(design).all() and np.isfinite(observed).all()):
        raise InputError("A point of the fit is not a finite number. Correct it or leave it out.")


def _solve(design: Array, observed: Array) -> tuple[Array, Array]:
    """The coefficients, and the matrix that gives them from the observations."""
    terms = design.shape[1]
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
    _check(design, observed)
    coefficients, estimator = _solve(design, observed)
    residuals = observed - design @ coefficients
    squares = float(residuals @ residuals)
    dof = design.shape[0] - design.shape[1]
    covariance = estimator @ estimator.T * (squares / dof)
    return LinearFit(coefficients, covariance, estimator, residuals, squares, dof)


def fit_generalised(design: Array, observed: Array, covariance: Array) -> LinearFit:
    """With the full covariance of the observations. `squares` is chi-squared; nothing is rescaled by it."""
    _check(design, observed)
    u, correlations = normalised(covariance, len(observed))
    # Cholesky alone would pass many singular matrices on their rounding errors.
    eigenvalues = np.linalg.eigvalsh(correlations)
    if eigenvalues[0] <= _SINGULAR_COVARIANCE * eigenvalues[-1]:
        raise InputError(
            "The covariance of the points is singular or impossible: some have no uncertainty of their own. "
            "Give each point its independent part, such as its repeatability, or use the ordinary fit."
        )
    return _fit_whitened(design, observed, np.linalg.inv(np.linalg.cholesky(correlations)) / u)


def fit_weighted(design: Array, observed: Array, u: Array) -> LinearFit:
    """Weights of 1/u². Right only for independent points: it averages a shared error away."""
    _check(design, observed)
    if u.shape != observed.shape or not (np.isfinite(u) & (u > 0)).all():
        raise InputError("A weighted fit needs a u above zero for each point. Or use the ordinary fit.")
    return _fit_whitened(design, observed, np.diag(1 / u))


def _fit_whitened(design: Array, observed: Array, whitening: Array) -> LinearFit:
    coefficients, estimator = _solve(whitening @ design, whitening @ observed)
    residuals = observed - design @ coefficients
    squares = float(np.sum((whitening @ residuals) ** 2))
    dof = design.shape[0] - design.shape[1]
    return LinearFit(coefficients, estimator @ estimator.T, estimator @ whitening, residuals, squares, dof)


class Goodness:
    """How well a curve follows its points, for a fit that has these three. An ordinary one has no `chi2`."""

    residuals: Array
    chi2: float | None
    dof: int

    @property
    def p_value(self) -> float | None:
        """The probability of a chi-squared at least this large, if curve and uncertainties are right."""
        return None if self.chi2 is None else float(special.chdtrc(self.dof, self.chi2))

    @property
    def consistent(self) -> bool | None:
        return None if self.p_value is None else self.p_value >= SIGNIFICANCE

    @property
    def residual_sd(self) -> float:
        return math.sqrt(float(self.residuals @ self.residuals) / self.dof)
