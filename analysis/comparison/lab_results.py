"""A laboratory's result at a point, its uncertainty (Brodyn, eq. 2 to 5), and the part that it shares."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analysis.exceptions import InputError

DEFAULT_U_SHARED = 0.0005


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


@dataclass(frozen=True)
class Traceability:
    """`sources` maps a laboratory to the one that calibrates its standards, which need not take part.

    Two laboratories share `u_shared` (standard, a fraction), or what `u_by_source` gives for the nearest
    source that they have in common.
    """

    sources: Mapping[str, str] = field(default_factory=dict)
    u_shared: float = DEFAULT_U_SHARED
    u_by_source: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(0 <= u < math.inf for u in (self.u_shared, *self.u_by_source.values())):
            raise InputError("A shared uncertainty must be zero or more. Correct it.")
        for lab in self.sources:
            self._chain(lab)

    def _chain(self, lab: str) -> list[str]:
        chain = [lab]
        while chain[-1] in self.sources:
            chain.append(self.sources[chain[-1]])
            if chain[-1] in chain[:-1]:
                raise InputError(f"Traceability runs in a circle: {' to '.join(chain)}. Remove one link.")
        return chain

    def shared(self, one: str, other: str) -> float:
        """The standard uncertainty that both results hold; its square is their covariance."""
        theirs = self._chain(other)
        source = next((each for each in self._chain(one) if each in theirs), None)
        return 0.0 if source is None else self.u_by_source.get(source, self.u_shared)
