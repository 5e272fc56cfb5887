"""Working standards from one campaign to the next, after Bremser et al. (Fig. 10 to 12)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from analysis.comparison.consensus import Grade, grade
from analysis.exceptions import InputError
from analysis.results import Result
from analysis.uncertainty import Uncertain, combine

Point = str | float
# A u below this, as a fraction, is what rounding leaves where every source has cancelled.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class CalibratedValue:
    """A standard's error as a fraction. `point` is a name or a Reynolds number.

    A source that two values share cancels in their difference.
    """

    standard: str
    campaign: str
    point: Point
    value: Uncertain


class Shift(Result):
    """Later minus earlier. It has no `en` where all of its uncertainty cancels."""

    change_pct: float
    expanded_uncertainty_pct: float
    en: float | None
    grade: Grade | None


class StandardChange(Shift):
    """`calibration_uncertainty_pct` is the U of the later value by itself."""

    standard: str
    calibration_uncertainty_pct: float
    residual: Shift | None


class DriftPoint(Result):
    """A lone standard has no `common` shift. `missing` are the step's standards that lack the point."""

    point: str
    reynolds: float | None
    common: Shift | None
    residual_sd_pct: float | None
    missing: tuple[str, ...]
    standards: tuple[StandardChange, ...]


class DriftStep(Result):
    earlier: str
    later: str
    count: int
    beyond_u: int
    points: tuple[DriftPoint, ...]


class Drift(Result):
    steps: tuple[DriftStep, ...]
    warnings: tuple[str, ...] = ()


def _shift(change: Uncertain) -> Shift:
    en = abs(change.value) / change.expanded if change.u > _CANCELLED else None
    return Shift(
        change_pct=100 * change.value,
        expanded_uncertainty_pct=0.0 if en is None else 100 * change.expanded,
        en=en,
        grade=None if en is None else grade(en),
    )


def _point(
    point: Point, pairs: Mapping[str, tuple[Uncertain, Uncertain]], names: Sequence[str]
) -> DriftPoint:
    changes = {name: later - earlier for name, (earlier, later) in pairs.items()}
    count = len(changes)
    common = combine([1 / count] * count, list(changes.values()))
    squares = math.fsum((change.value - common.value) ** 2 for change in changes.values())
    return DriftPoint(
        point=point if isinstance(point, str) else f"Re {point:.4g}",
        reynolds=None if isinstance(point, str) else point,
        common=_shift(common) if count > 1 else None,
        residual_sd_pct=100 * math.sqrt(squares / (count - 1)) if count > 1 else None,
        missing=tuple(name for name in names if name not in changes),
        standards=tuple(
            StandardChange(
                **dict(_shift(change)),
                standard=name,
                calibration_uncertainty_pct=100 * pairs[name][1].expanded,
                residual=_shift(change - common) if count > 1 else None,
            )
            for name, change in changes.items()
        ),
    )


def _step(
    earlier: str, later: str, found: Mapping[Point, Mapping[str, tuple[Uncertain, Uncertain]]]
) -> DriftStep:
    names = list(dict.fromkeys(name for pairs in found.values() for name in pairs))
    order = sorted(found, key=lambda point: 0.0 if isinstance(point, str) else point)
    points = [_point(point, found[point], names) for point in order]
    grades = [each.grade for point in points for each in point.standards]
    beyond_u = sum(each in ("warning", "unacceptable") for each in grades)
    return DriftStep(earlier=earlier, later=later, count=len(grades), beyond_u=beyond_u, points=tuple(points))


def analyse_drift(values: Sequence[CalibratedValue], campaigns: Sequence[str] | None = None) -> Drift:
    """`campaigns` are those to use, oldest first; by default all, as they first appear.

    Each standard goes from each of its campaigns to its next. Those that take the same step share a shift.
    """
    order = list(dict.fromkeys(campaigns or [each.campaign for each in values]))
    known: dict[str, dict[str, dict[Point, Uncertain]]] = defaultdict(lambda: defaultdict(dict))
    for each in values:
        place = f"{each.standard}, {each.campaign}, {each.point}"
        if each.point in known[each.standard][each.campaign]:
            raise InputError(f"{place}: there are two values. Keep one.")
        if not (math.isfinite(each.value.value) and 0 < each.value.u < math.inf):
            raise InputError(f"{place}: it needs a finite value and a u above zero. Correct it.")
        known[each.standard][each.campaign][each.point] = each.value
    steps: dict[tuple[str, str], dict[Point, dict[str, tuple[Uncertain, Uncertain]]]] = {}
    warnings = []
    for name, own in known.items():
        taken = list(pairwise(campaign for campaign in order if campaign in own))
        if not taken:
            warnings.append(f"{name} is left out: it is not in two of the campaigns.")
        for earlier, later in taken:
            shared = [point for point in own[earlier] if point in own[later]]
            lone = [p for p in own[earlier] | own[later] if isinstance(p, str) and p not in shared]
            if lone or not shared:
                where = f" at {', '.join(lone)}" if shared else ""
                warnings.append(f"{name} is left out{where}: {earlier} and {later} have no overlap there.")
            for point in shared:
                pairs = steps.setdefault((earlier, later), {}).setdefault(point, {})
                pairs[name] = own[earlier][point], own[later][point]
    if not steps:
        raise InputError(*warnings, "No standard has a point in two campaigns. Add a campaign.")
    in_time = sorted(steps, key=lambda step: (order.index(step[1]), order.index(step[0])))
    return Drift(steps=tuple(_step(*step, steps[step]) for step in in_time), warnings=tuple(warnings))
