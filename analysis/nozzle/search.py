"""The least sum of squares over b_lam. The transition makes local minima, so every one is tried.

The default weights are those of the random-effects estimator, applied through the model's Jacobian.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis.exceptions import InputError
from analysis.fitting.random_effects import RandomEffectsFit, fit_random_effects, own_part
from analysis.notices import notice
from analysis.nozzle.curve import B_STEP, a_of_b, discharge_coefficient, slope_in_b
from analysis.uncertainty.propagation import Array

B_GRID = np.linspace(1.0, 8.0, 701)
_ZOOMS = 7
_MOST_PASSES = 20
# For a point without a source of its own.
_LEAST_U = 1e-8
# At 5 %, the band against a prover holds nearly 97 %: tau then widens it just where the error of Z is large.
_EXPLAINED = 0.01


class NoCurveError(InputError):
    """The points are valid as input, but the model has no curve for them."""


@dataclass(frozen=True)
class Search:
    """`whitening` turns the residuals into independent ones of equal variance."""

    reynolds: Array
    observed: Array
    whitening: Array
    a: Literal["theory", "fitted"] | float
    kappa: float

    def a_at(self, b_lam: ArrayLike) -> Array:
        """The a that goes with each b_lam. Cd is linear in a, so a fitted one needs no search."""
        b = np.asarray(b_lam, dtype=float)
        if self.a == "theory":
            return a_of_b(b, self.kappa)
        if self.a == "fitted":
            weights = self.whitening.T @ self.whitening.sum(axis=1)
            rest = self.observed - discharge_coefficient(self.reynolds, 0.0, b[..., None])
            return np.asarray(rest @ weights / weights.sum())
        return np.full(b.shape, self.a)

    def a_slope(self, b_lam: float) -> float:
        """da/db_lam, where a is not fitted."""
        return float(self.a_at(b_lam + B_STEP) - self.a_at(b_lam - B_STEP)) / (2 * B_STEP)

    def curves(self, b_lam: Array, reynolds: Array) -> Array:
        """A row for each b_lam."""
        return discharge_coefficient(reynolds, self.a_at(b_lam)[:, None], b_lam[:, None])

    def squares(self, b_lam: Array) -> Array:
        whitened = (self.observed - self.curves(b_lam, self.reynolds)) @ self.whitening.T
        return np.asarray((whitened**2).sum(axis=1))

    def best(self) -> float:
        """The b_lam of the least sum, even at an end of the grid."""
        return float(self._minima()[0])

    def minima(self) -> Array:
        """The b_lam of each local minimum, the best first."""
        found = self._minima()
        if not B_GRID[1] < found[0] < B_GRID[-2]:
            raise NoCurveError(notice("fit.no_b", low=B_GRID[0], high=B_GRID[-1]))
        return found

    def _minima(self) -> Array:
        squares = np.pad(self.squares(B_GRID), 1, constant_values=np.inf)
        lowest = (squares[1:-1] < squares[:-2]) & (squares[1:-1] <= squares[2:])
        found = np.array([self._refined(start) for start in B_GRID[lowest]])
        return np.asarray(found[np.argsort(self.squares(found))])

    def _refined(self, b_lam: float) -> float:
        for zoom in range(_ZOOMS):
            near = b_lam + np.linspace(-1, 1, 21) * (B_GRID[1] - B_GRID[0]) / 10**zoom
            b_lam = float(near[np.argmin(self.squares(near))])
        return b_lam


class Weighting(NamedTuple):
    """`tau` is in the weights. `misfit` is tau again, or zero where the shared sources account for it.

    `by_chance` is the share of the weights' variance that is then left to chance.
    """

    search: Search
    tau: float = 0.0
    misfit: float = 0.0
    by_chance: float = 1.0


def _whitening(u: Array, matrix: Array, *, a_is_fitted: bool) -> Array:
    """1/u for each point.

    Without a free `a`, the points may also all be off together, by the shared u of their mean. Else an
    error of the reference would bend b_lam and count as misfit. One constant source cannot tilt the curve.
    """
    if a_is_fitted:
        return np.diag(1 / u)
    shared = matrix[:, np.count_nonzero(matrix, axis=0) > 1]
    level = float(np.linalg.norm(np.average(shared, axis=0, weights=u**-2)))
    length = float(np.linalg.norm(1 / u))
    together = np.outer(1 / u, 1 / u) / length**2
    return np.asarray((np.eye(len(u)) - (1 - 1 / math.hypot(1, level * length)) * together) / u)


def _shape_fit(search: Search, own: Array) -> RandomEffectsFit:
    """The linear fit about the best curve. Its level is always free, so tau is a misfit of the shape."""
    b = search.best()
    residuals = search.observed - search.curves(np.array([b]), search.reynolds)[0]
    design = np.column_stack([np.ones_like(own), slope_in_b(search.reynolds, b)])
    try:
        return fit_random_effects(design, residuals, own)
    except InputError:  # two points, or all at one Re
        return fit_random_effects(design[:, :1], residuals, own)


def random_effects(search: Search, matrix: Array, p_value: float) -> Weighting:
    """`matrix` is from `component_matrix`, and `p_value` from chi-squared with the full covariance."""
    own = np.maximum(own_part(matrix), _LEAST_U)

    def weighted(tau: float) -> Search:
        return replace(
            search, whitening=_whitening(np.hypot(own, tau), matrix, a_is_fitted=search.a == "fitted")
        )

    first = _shape_fit(weighted(0.0), own)
    tau = first.tau
    for _ in range(_MOST_PASSES if tau else 0):
        # Whether there is a misfit is decided once, about the curve of least chi-squared.
        before, tau = tau, _shape_fit(weighted(tau), own).tau or tau
        if math.isclose(tau, before, rel_tol=1e-6):
            break
    if special.chdtrc(first.dof, first.chi2) < _EXPLAINED <= p_value:
        return Weighting(weighted(tau), tau, 0.0, float(np.mean(own**2 / (own**2 + tau**2))))
    return Weighting(weighted(tau), tau, tau)
