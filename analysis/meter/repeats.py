"""From a point's laps to its result."""

import math
from collections.abc import Callable, Sequence

from analysis.uncertainty import Source, Uncertain, combine, mean_of


def mean_of_laps(
    laps: Sequence[Uncertain], varies_by_lap: Callable[[Source], bool], scatter_id: str
) -> Uncertain:
    """The mean error. What differs from lap to lap shows in the laps' scatter too, and counts only once.

    So the scatter adds only what those sources do not explain, and they are its floor.
    """
    mean = combine([1 / len(laps)] * len(laps), laps)
    observed = mean_of([lap.value for lap in laps], scatter_id).u
    explained = math.hypot(*(part for source, part in mean.components.items() if varies_by_lap(source)))
    if observed <= explained:
        return mean
    source = Source(scatter_id, "further scatter of the laps", "t", len(laps) - 1)
    return mean.plus(source, math.sqrt(observed**2 - explained**2))


def stated_uncertainty(error: Uncertain, scatter_of_mean: float, cmc: float | None) -> float:
    """The budget's U, or 2 √((CMC/2)² + s²/n) where that is larger."""
    return max(error.expanded, math.hypot(cmc, 2 * scatter_of_mean) if cmc else 0.0)
