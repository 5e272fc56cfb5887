"""Cd against Re from a laminar to a turbulent boundary layer (Li et al., eq. 1 to 3).

In the theory of the toroidal throat, `curvature` is the wall's radius at the throat over the diameter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.exceptions import InputError, refuse
from analysis.fitting.curve import check_range, outside_range, reading_stored, within
from analysis.uncertainty import Source, Uncertain, combine, from_data, to_data
from analysis.uncertainty.propagation import Array

# With the decimal logarithm, the laminar share falls from 95 % to 5 % as Re doubles.
_SHARPNESS = 9.78
B_STEP = 1e-4
USUAL_B = (2.5, 4.5)
# One source for all nozzles and campaigns: a bank must not average it away, and it is no drift.
SHAPE = Source("Cd model/shape", "shape of the Cd curve")


def transition_reynolds(b_lam: ArrayLike) -> Array:
    """The middle of the transition."""
    return np.asarray(1.546e7 / math.sqrt(2) * 0.595 ** np.asarray(b_lam, dtype=float))


def discharge_coefficient(reynolds: ArrayLike, a: ArrayLike, b_lam: ArrayLike) -> Array:
    re, b = np.asarray(reynolds, dtype=float), np.asarray(b_lam, dtype=float)
    laminar = (1 - np.tanh(_SHARPNESS * np.log10(re / transition_reynolds(b)))) / 2
    loss = laminar * b * re**-0.5 + (1 - laminar) * 0.003654 * b**1.736 * re**-0.139
    return np.asarray(np.asarray(a, dtype=float) - loss)


def slope_in_b(reynolds: ArrayLike, b_lam: float) -> Array:
    """∂Cd/∂b_lam at a fixed a, with the shift of the transition."""
    above, below = (discharge_coefficient(reynolds, 0.0, b_lam + step) for step in (B_STEP, -B_STEP))
    return (above - below) / (2 * B_STEP)


class CdRange:
    """For a Cd that holds in the range of its calibration."""

    reynolds_range: tuple[float, float]

    def covers(self, reynolds: float) -> bool:
        """Whether it lies in the range, or at most 2 % beyond it."""
        return within(reynolds, self.reynolds_range)

    def _require(self, reynolds: float) -> None:
        refuse(outside_range("nozzle", "Reynolds number", reynolds, self.reynolds_range))


@dataclass(frozen=True)
class CdCurve(CdRange):
    """A nozzle's curve. `reynolds_range` is that of its calibration.

    `widening` is a standard uncertainty that `at` adds to that of a and b_lam. Its values lie evenly in
    log Re, from one end of the range to the other.
    """

    a: Uncertain
    b_lam: Uncertain
    reynolds_range: tuple[float, float]
    widening: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not (0 < self.a.value < math.inf and B_STEP < self.b_lam.value < math.inf):
            raise InputError("A Cd curve needs a finite a and b_lam above zero. Correct them.")
        if not all(0 <= u < math.inf for u in self.widening):
            raise InputError("The widening of a Cd curve must be finite, and zero or more. Correct it.")
        check_range("Reynolds", *self.reynolds_range)

    def at(self, reynolds: float) -> Uncertain:
        """Cd at a Reynolds number that the curve covers."""
        self._require(reynolds)
        linear = combine([1.0, float(slope_in_b(reynolds, self.b_lam.value))], [self.a, self.b_lam])
        value = float(discharge_coefficient(reynolds, self.a.value, self.b_lam.value))
        return Uncertain(value, linear.components) + widening_at(self, reynolds)

    def to_data(self) -> dict[str, Any]:
        """As JSON data. Stored records hold this format."""
        return {
            "reynolds_range": [float(limit) for limit in self.reynolds_range],
            "a_and_b_lam": to_data([self.a, self.b_lam]),
            **({"widening": list(self.widening)} if self.widening else {}),
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "CdCurve":
        with reading_stored():
            a, b_lam = from_data(data["a_and_b_lam"])
            return cls(a, b_lam, tuple(data["reynolds_range"]), tuple(data.get("widening", ())))


def widening_at(curve: CdCurve, reynolds: float) -> Uncertain:
    """A correction of value zero."""
    if not curve.widening:
        return Uncertain(0.0)
    low, high = np.log(curve.reynolds_range)
    places = np.linspace(low, high, len(curve.widening))
    return Uncertain(0.0).plus(SHAPE, float(np.interp(math.log(reynolds), places, curve.widening)))


def kliegel_levine(curvature: ArrayLike, kappa: float = 1.4) -> Array:
    """a, the discharge coefficient of the inviscid core."""
    s = 1 + 2 * np.asarray(curvature, dtype=float)
    series = 1 / 96 - (8 * kappa - 27) / (2304 * s) + (754 * kappa**2 - 757 * kappa + 3633) / (276480 * s**2)
    return np.asarray(1 - (kappa + 1) / s**2 * series)


def geropp(curvature: ArrayLike, kappa: float = 1.4) -> Array:
    """b, the loss to a laminar boundary layer times √Re."""
    thickness = 3 * math.sqrt(2) - 2 * math.sqrt(3) + (kappa - 1) / math.sqrt(3)
    shape = (np.asarray(curvature, dtype=float) / 2) ** 0.25
    return np.asarray(4 * ((kappa + 1) / 2) ** -0.75 * thickness * shape)


def a_of_b(b_lam: ArrayLike, kappa: float = 1.4) -> Array:
    """The a of the throat whose curvature gives this b. Li et al. do not print theirs."""
    return kliegel_levine((np.asarray(b_lam, dtype=float) / geropp(1.0, kappa)) ** 4, kappa)
