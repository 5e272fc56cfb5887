"""Two meters in series: what moves both is the facility, and what moves one is that meter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.exceptions import InputError
from analysis.fitting import fit_ordinary
from analysis.results import Result
from analysis.uncertainty.propagation import Array
from analysis.uncertainty.quantities import COVERAGE

# In two dimensions, 95.4 % takes 2.49 standard deviations; 2 hold only 86.5 %.
ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(1 - COVERAGE))
_FEWEST = 3
_LEAST_SPAN = 1.05


@dataclass(frozen=True)
class MeterPair:
    """Values or changes of both meters, in any one unit. Without a `group`, the laboratory is the group."""

    lab: str
    meter_1: float
    meter_2: float
    group: str | None = None
    reynolds: float | None = None


class Ellipse(Result):
    """About the mean. The angle runs from the axis of meter 1 to the major axis."""

    semi_major: float
    semi_minor: float
    angle_deg: float


class YoudenScatter(Result):
    """`sigma_facility` holds only where the values are differences of two equally stable facilities."""

    count: int
    mean_1: float
    mean_2: float
    sigma_common: float | None = None
    sigma_meter: float | None = None
    sigma_facility: float | None = None
    correlation: float | None = None
    ellipse: Ellipse | None = None


class YoudenGroup(YoudenScatter):
    group: str


class YoudenPoint(Result):
    """The residuals are the values less the trend, if one was removed."""

    lab: str
    group: str
    reynolds: float | None
    meter_1: float
    meter_2: float
    residual_1: float
    residual_2: float


class Trend(Result):
    """a0 + a1 log10(Re/1e6), the same for both meters."""

    a0: float
    a1: float
    u_a1: float
    sigma_common_before: float


class Youden(YoudenScatter):
    """All figures are in `unit`, and are those of the residuals."""

    unit: str
    ellipse_sigmas: float
    ellipse_coverage_pct: float
    trend: Trend | None
    groups: tuple[YoudenGroup, ...]
    points: tuple[YoudenPoint, ...]
    warnings: tuple[str, ...] = ()


def _ellipse(covariance: Array, sigmas: float) -> Ellipse:
    minor, major = sigmas * np.sqrt(np.maximum(np.linalg.eigvalsh(covariance), 0.0))
    angle = math.atan2(2 * covariance[0, 1], covariance[0, 0] - covariance[1, 1]) / 2
    return Ellipse(semi_major=major, semi_minor=minor, angle_deg=math.degrees(angle))


def _scatter(values: Array, sigmas: float) -> YoudenScatter:
    mean_1, mean_2 = values.mean(axis=0)
    if len(values) < 2:
        return YoudenScatter(count=1, mean_1=mean_1, mean_2=mean_2)
    covariance = np.cov((values - values[0]).T)  # shifted, so that equal values give exactly zero
    common, spread = math.sqrt(max(0.0, covariance[0, 1])), math.sqrt(covariance[0, 0] * covariance[1, 1])
    enough = len(values) >= _FEWEST
    return YoudenScatter(
        count=len(values),
        mean_1=mean_1,
        mean_2=mean_2,
        sigma_common=common,
        sigma_meter=math.sqrt(np.var(values[:, 0] - values[:, 1], ddof=1) / 2),
        sigma_facility=common / math.sqrt(2),
        correlation=covariance[0, 1] / spread if enough and spread else None,
        ellipse=_ellipse(covariance, sigmas) if enough else None,
    )


def _trend(pairs: Sequence[MeterPair], values: Array) -> tuple[Trend, Array]:
    """Fitted to the pairs' means: the same line as through both meters' values, with an honest u."""
    reynolds = np.array([pair.reynolds or 0.0 for pair in pairs])
    if not ((reynolds > 0) & (reynolds < math.inf)).all():
        raise InputError("A trend needs a Reynolds number above zero for each pair. Add them.")
    if reynolds.max() < _LEAST_SPAN * reynolds.min():
        raise InputError("The pairs are all at one Reynolds number, so they have no trend. Leave it out.")
    design = np.vander(np.log10(reynolds / 1e6), 2, increasing=True)
    line = fit_ordinary(design, values.mean(axis=1))
    a0, a1 = line.coefficients
    before = _scatter(values, 1.0).sigma_common or 0.0
    trend = Trend(a0=a0, a1=a1, u_a1=math.sqrt(line.covariance[1, 1]), sigma_common_before=before)
    return trend, values - (design @ line.coefficients)[:, None]


def analyse_youden(
    pairs: Sequence[MeterPair], *, trend: bool | None = None, sigmas: float = ELLIPSE_SIGMAS, unit: str = ""
) -> Youden:
    """By default the trend is removed where the pairs have Reynolds numbers that differ."""
    if len(pairs) < _FEWEST:
        raise InputError(f"A Youden plot needs {_FEWEST} pairs or more, and has {len(pairs)}. Add some.")
    values = np.array([(pair.meter_1, pair.meter_2) for pair in pairs], dtype=float)
    if not (np.isfinite(values).all() and 0 < sigmas < math.inf):
        raise InputError("The values must be finite, and the ellipse's size above zero. Correct them.")
    if trend is None:
        known = [pair.reynolds for pair in pairs if pair.reynolds is not None]
        trend = bool(known) and max(known) >= _LEAST_SPAN * min(known)
    line, residuals = _trend(pairs, values) if trend else (None, values)
    names = [pair.group or pair.lab for pair in pairs]
    groups = [
        YoudenGroup(group=name, **dict(_scatter(residuals[[each == name for each in names]], sigmas)))
        for name in dict.fromkeys(names)
    ]
    points = [
        YoudenPoint(**(vars(pair) | {"group": name}), residual_1=first, residual_2=second)
        for pair, name, (first, second) in zip(pairs, names, residuals, strict=True)
    ]
    whole = _scatter(residuals, sigmas)
    unseen = "The two meters do not move together, so sigma_common is given as zero."
    return Youden(
        **dict(whole),
        unit=unit,
        ellipse_sigmas=sigmas,
        ellipse_coverage_pct=-100 * math.expm1(-(sigmas**2) / 2),
        trend=line,
        groups=tuple(groups),
        points=tuple(points),
        warnings=() if whole.sigma_common else (unseen,),
    )
