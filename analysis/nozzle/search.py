"""The least sum of squares over b_lam. The transition makes local minima, so every one is tried."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from analysis.exceptions import InputError
from analysis.notices import notice
from analysis.nozzle.curve import B_STEP, discharge_coefficient
from analysis.nozzle.theory import a_of_b
from analysis.uncertainty.propagation import Array

B_GRID = np.linspace(1.0, 8.0, 701)
_ZOOMS = 7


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
