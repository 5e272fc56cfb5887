"""From a point's laps to its result."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from scipy import special

from analysis.uncertainty import Source, Uncertain, budget, combine, mean_of

_FURTHER = "further scatter of the laps"
_BY_CHANCE = 0.01


def explained_scatter(mean: Uncertain, varies_by_lap: Callable[[Source], bool]) -> float:
    """The part of a mean's u that its laps' scatter must show too."""
    return math.hypot(*(part for source, part in mean.components.items() if varies_by_lap(source)))


def mean_of_laps(
    laps: Sequence[Uncertain], varies_by_lap: Callable[[Source], bool], scatter_id: str
) -> Uncertain:
    """The mean error. What differs from lap to lap shows in the laps' scatter too, and counts only once.

    So the scatter adds only what those sources do not explain, and they are its floor.
    """
    mean = combine([1 / len(laps)] * len(laps), laps)
    observed = mean_of([lap.value for lap in laps], scatter_id).u
    explained = explained_scatter(mean, varies_by_lap)
    if observed <= explained:
        return mean
    source = Source(scatter_id, _FURTHER, "t", len(laps) - 1)
    return mean.plus(source, math.sqrt(observed**2 - explained**2))


class Repeated(NamedTuple):
    """A point from `mean_of_laps`. Without `explained`, its uncertainty was worked out elsewhere."""

    id: str
    mean: Uncertain
    laps: Sequence[float]
    explained: float | None


def with_pooled_scatter(points: Sequence[Repeated], *, as_floor: bool = False) -> list[Uncertain]:
    """The points with the further scatter that all their laps show together, in place of their own.

    A few laps give a poor s. A point that was quiet by chance claims too much, and a fit follows it. A point
    that clearly scatters more than the others keeps its own. `as_floor` is for points that are stated one by
    one: each then also keeps what its own laps show beyond the pool.
    """
    spreads = {
        point.id: (len(point.laps) - 1, statistics.variance(point.laps), len(point.laps) * point.explained**2)
        for point in points
        if point.explained is not None and len(point.laps) > 1
    }

    def pooled(without: Sequence[str]) -> tuple[int, float]:
        kept = [spread for name, spread in spreads.items() if name not in without]
        dof = sum(n for n, _, _ in kept)
        return dof, max(0.0, sum(n * (seen - known) / dof for n, seen, known in kept))

    def stands_out(name: str) -> bool:
        (n, seen, known), (dof, further) = spreads[name], pooled([name])
        return not dof or bool(seen > special.fdtri(n, dof, 1 - _BY_CHANCE) * (known + further))

    apart = [name for name in spreads if stands_out(name)]
    dof, further = pooled(apart)

    def revised(point: Repeated) -> Uncertain:
        if not dof or point.explained is None or point.id in apart:
            return point.mean
        variance, parts = further / len(point.laps), dict(point.mean.components)
        for own in [source for source in parts if source.label == _FURTHER]:
            excess = parts.pop(own) ** 2 - variance
            if as_floor and excess > 0:
                parts[own] = math.sqrt(excess)
        source = Source(f"{point.id}/pooled scatter", _FURTHER, "t", dof, f"{points[0].id}/pooled scatter")
        return Uncertain(point.mean.value, parts).plus(source, math.sqrt(variance))

    return [revised(point) for point in points]


def stated_uncertainty(error: Uncertain, scatter_of_mean: float, cmc: float | None) -> float:
    """The budget's U, or 2 √((CMC/2)² + s²/n) where that is larger."""
    return max(error.expanded, math.hypot(cmc, 2 * scatter_of_mean) if cmc else 0.0)


def uncertainty_fields(
    error: Uncertain, laps: Sequence[float], cmc: float | None, scale: float = 1.0
) -> dict[str, Any]:
    """What a meter's and a nozzle's point both state. `error` is relative, as are the laps over `scale`."""
    scatter = statistics.stdev(laps) / math.sqrt(len(laps)) / scale if len(laps) > 1 else None
    repeats = {"laps": len(laps), "scatter_of_mean_pct": scatter and 100 * scatter}
    if not error.components:
        return repeats
    return repeats | {
        "expanded_uncertainty_pct": 100 * stated_uncertainty(error, scatter or 0.0, cmc),
        "budget_uncertainty_pct": 100 * error.expanded,
        "coverage_factor": error.coverage_factor(),
        "budget": budget(error),
    }
