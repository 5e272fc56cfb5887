"""How often intervals held the truth."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

TARGET_PCT = (93.5, 97.0)
LEAST_AT_ANY_PLACE_PCT = 90.0
# For each kind of interval of one calibration: (stated value - truth) / U at each place. NaN is no result.
Trial = dict[str, list[float]]


def deviations(values: Iterable[float], truths: Iterable[float], expanded: Iterable[float]) -> list[float]:
    return [float((value - truth) / u) for value, truth, u in zip(values, truths, expanded, strict=True)]


class Coverage(NamedTuple):
    """`error_pct` is a standard error from whole calibrations, since the points of one are correlated."""

    held_pct: float
    error_pct: float
    by_place_pct: tuple[float, ...]
    missing: int

    @property
    def on_target(self) -> bool:
        return TARGET_PCT[0] <= self.held_pct <= TARGET_PCT[1]

    @property
    def wide_enough(self) -> bool:
        return self.held_pct >= TARGET_PCT[0] and min(self.by_place_pct) >= LEAST_AT_ANY_PLACE_PCT


def coverage(trials: Sequence[Trial], kind: str) -> Coverage:
    found = np.array([trial[kind] for trial in trials if kind in trial])
    stated, held = np.isfinite(found), np.abs(found) <= 1
    share = held.sum() / stated.sum()
    excess = held.sum(axis=1) - share * stated.sum(axis=1)
    return Coverage(
        100 * float(share),
        100 * math.sqrt(excess @ excess) / int(stated.sum()),
        tuple((100 * held.sum(axis=0) / stated.sum(axis=0)).tolist()),
        len(trials) * found.shape[1] - int(stated.sum()),
    )
