"""A laboratory's result at a point of a comparison, and the terms of its uncertainty (Brodyn, eq. 2 to 5)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.exceptions import InputError


@dataclass(frozen=True)
class Point:
    """Where laboratories are compared. `pressure` is in Pa and `flow` in m3/s."""

    name: str
    meter: str | None = None
    pressure: float | None = None
    flow: float | None = None

    def __str__(self) -> str:
        pressure = self.pressure and f"{self.pressure / 1e5:.3g} bar"
        return ", ".join(part for part in (self.meter, pressure, self.name) if part)


def as_point(point: Point | str) -> Point:
    return point if isinstance(point, Point) else Point(point)


@dataclass(frozen=True)
class LabResult:
    """Fractions, and standard uncertainties. `u` is the laboratory's own; the comparison adds the others.

    `place` says in a message where the result came from.
    """

    lab: str
    point: Point | str
    error: float
    u: float
    u_long: float = 0.0
    u_gas: float = 0.0
    u_repeats: float | None = None
    repeats: int | None = None
    place: str = ""

    @property
    def u_total(self) -> float:
        return math.hypot(self.u, self.u_long, self.u_gas)

    @classmethod
    def of_repeats(cls, lab: str, point: Point | str, errors: Sequence[float], cmc: float) -> "LabResult":
        """The mean, with u² = (CMC/2)² + s²/n. The CMC is an expanded uncertainty."""
        if len(errors) < 2 or not cmc > 0:
            raise InputError(f"{lab}, {point}: two repeats or more are needed, and a CMC above zero.")
        scatter = statistics.stdev(errors) / math.sqrt(len(errors))
        mean, u = statistics.fmean(errors), math.hypot(cmc / 2, scatter)
        return cls(lab, point, mean, u, u_repeats=scatter, repeats=len(errors))


def long_term_uncertainty(history: Sequence[Sequence[float]]) -> float:
    """The mean of (e_max - e_min)/(2 √3) over points, each given by its errors in past calibrations."""
    spans = [max(errors) - min(errors) for errors in history if len(errors) > 1]
    if not spans:
        raise InputError("no point was calibrated twice. Add earlier calibrations of the meter.")
    return statistics.fmean(spans) / (2 * math.sqrt(3))
