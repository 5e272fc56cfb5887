"""The shapes of a meter's error curve (van der Grinten 2018, Table 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty.matrices import Numbers
from analysis.uncertainty.propagation import Array

Family = Literal["log_reynolds", "log_flow", "flow", "inverse_flow", "straatsma"]
# Each family's variable, and its powers in the order in which a rising degree adds them.
_FAMILIES: dict[Family, tuple[str, tuple[float, ...]]] = {
    "log_reynolds": ("log10(Re/1e6)", (1, 2, 3, 4)),
    "log_flow": ("log10(Q/Qmax)", (1, 2, 3, 4)),
    "flow": ("(Q/(m3/h))", (1, 2, 3, 4)),
    "inverse_flow": ("(Q/(m3/h))", (-2, -1, 1, 2)),
    "straatsma": ("(Q/Qmax)", (-0.2, -0.33, -2)),
}
FEEDBACK_TERMS = 4


def highest_degree(family: Family) -> int:
    if family not in _FAMILIES:
        raise InputError(f"'{family}' is not a curve family. Use one of {', '.join(_FAMILIES)}.")
    return len(_FAMILIES[family][1])


@dataclass(frozen=True)
class Basis:
    """A constant and `degree` further terms. Flows are in m3/s."""

    family: Family
    degree: int
    qmax: float

    def __post_init__(self) -> None:
        highest = highest_degree(self.family)
        if not isinstance(self.degree, int | np.integer) or not 0 <= self.degree <= highest:
            raise InputError(f"A {self.family} curve has no degree {self.degree}. Use 0 to {highest}.")
        if not 0 < self.qmax < math.inf:
            raise InputError(f"Qmax is {self.qmax} m3/s. Give the meter's highest flow, above zero.")

    @property
    def terms(self) -> tuple[str, ...]:
        """What each coefficient multiplies, starting with "1"."""
        name, powers = _FAMILIES[self.family]
        return ("1", *(name if power == 1 else f"{name}^{power:g}" for power in powers[: self.degree]))

    def _powers(self, x: Array) -> list[Array]:
        terms: list[Array] = []
        for index, power in enumerate(_FAMILIES[self.family][1][: self.degree], start=1):
            # A product is many times faster than a power, above all of a negative logarithm.
            terms.append(x**power if power != index else terms[-1] * x if terms else x)
        return terms

    def design(self, flow: Numbers | float, reynolds: Numbers | float) -> Array:
        """The terms along a new last axis: a row per point, or one vector for two plain numbers."""
        x = self.variable(flow, reynolds)
        return np.stack([np.ones(x.shape), *self._powers(x)], axis=-1)

    def value(self, coefficients: Sequence[Array], flow: Array, reynolds: Array) -> Array:
        """For a measurement model, where each trial has its own coefficients. Nothing is checked."""
        total = coefficients[0]
        for coefficient, term in zip(coefficients[1:], self._powers(self._x(flow, reynolds)), strict=True):
            total = total + coefficient * term
        return total

    def variable(self, flow: Numbers | float, reynolds: Numbers | float) -> Array:
        """The x of which the terms are powers."""
        q, re = np.broadcast_arrays(np.asarray(flow, dtype=float), np.asarray(reynolds, dtype=float))
        name, used = ("Reynolds number", re) if self.family == "log_reynolds" else ("flow", q)
        if not ((used > 0) & (used < math.inf)).all():
            raise InputError(f"A curve needs a finite {name} above zero. Look for a stopped or reverse flow.")
        return np.asarray(self._x(q, re))

    def _x(self, flow: Array, reynolds: Array) -> Array:
        if self.family == "log_reynolds":
            return np.log10(reynolds / 1e6)
        if self.family == "log_flow":
            return np.log10(flow / self.qmax)
        return flow / self.qmax if self.family == "straatsma" else flow * 3600


@dataclass(frozen=True)
class Segments(Basis):
    """`degree` straight lines between `knots` of the family's variable. A coefficient is the error at a knot.

    Beyond the ends, the error stays that of the end.
    """

    knots: tuple[float, ...]

    def __post_init__(self) -> None:
        Basis(self.family, 0, self.qmax)
        if len(self.knots) != self.degree + 1 or not (np.diff(self.knots) > 0).all():
            raise InputError(
                f"{self.degree} straight lines need {self.degree + 1} rising knots. Correct them."
            )

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(f"{_FAMILIES[self.family][0]} = {knot:.4f}" for knot in self.knots)

    def _shares(self, x: Array) -> list[Array]:
        return [np.asarray(np.interp(x, self.knots, unit)) for unit in np.eye(len(self.knots))]

    def design(self, flow: Numbers | float, reynolds: Numbers | float) -> Array:
        return np.stack(self._shares(self.variable(flow, reynolds)), axis=-1)

    def value(self, coefficients: Sequence[Array], flow: Array, reynolds: Array) -> Array:
        shares = self._shares(self._x(flow, reynolds))
        return np.asarray(sum(each * share for each, share in zip(coefficients, shares, strict=True)))


def feedback_terms(mass_flows: Numbers) -> Array:
    """A comparison's feedback is a cubic in the logarithm of the mass flow. A row for each one in kg/s."""
    return np.vander(np.log10(mass_flows), FEEDBACK_TERMS, increasing=True)
