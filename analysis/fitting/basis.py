"""The shapes of a meter's error curve (van der Grinten 2018, Table 2)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.exceptions import InputError
from analysis.uncertainty import Array
from analysis.uncertainty.matrices import Numbers

Family = Literal["log_reynolds", "log_flow", "flow", "inverse_flow", "straatsma"]
# Each family's variable, and its powers in the order in which a rising degree adds them.
_FAMILIES: dict[Family, tuple[str, tuple[float, ...]]] = {
    "log_reynolds": ("log10(Re/1e6)", (1, 2, 3, 4)),
    "log_flow": ("log10(Q/Qmax)", (1, 2, 3, 4)),
    "flow": ("(Q/(m3/h))", (1, 2, 3, 4)),
    "inverse_flow": ("(Q/(m3/h))", (-2, -1, 1, 2)),
    "straatsma": ("(Q/Qmax)", (-0.2, -0.33, -2)),
}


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

    def design(self, flow: Numbers | float, reynolds: Numbers | float) -> Array:
        """The terms along a new last axis: a row per point, or one vector for two plain numbers."""
        x = self.variable(flow, reynolds)
        result = np.ones((self.degree + 1, *x.shape))
        for index, power in enumerate(_FAMILIES[self.family][1][: self.degree], start=1):
            # A product is many times faster than a power, above all of a negative logarithm.
            result[index] = result[index - 1] * x if power == index else x**power
        return np.moveaxis(result, 0, -1)

    def variable(self, flow: Numbers | float, reynolds: Numbers | float) -> Array:
        """The x of which the terms are powers."""
        q, re = np.broadcast_arrays(np.asarray(flow, dtype=float), np.asarray(reynolds, dtype=float))
        name, used = ("Reynolds number", re) if self.family == "log_reynolds" else ("flow", q)
        if not ((used > 0) & (used < math.inf)).all():
            raise InputError(f"A curve needs a finite {name} above zero. Look for a stopped or reverse flow.")
        if self.family == "log_reynolds":
            return np.asarray(np.log10(re / 1e6))
        if self.family == "log_flow":
            return np.asarray(np.log10(q / self.qmax))
        return np.asarray(q / self.qmax if self.family == "straatsma" else q * 3600)
