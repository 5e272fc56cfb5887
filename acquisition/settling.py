"""Deciding from drift and scatter that a quantity has settled."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean, linear_regression

from analysis.units import Allowance, Kind, format_quantity

_FEWEST_SAMPLES = 4
_LONGEST_GAP_S = 120.0


@dataclass(frozen=True)
class Criterion:
    """Over the last `window` seconds: the change along a fitted line, and the standard deviation about it."""

    window: float
    drift: Allowance
    scatter: Allowance | None = None


class Trend:
    """The recent history of one quantity."""

    def __init__(self, kind: Kind, criterion: Criterion) -> None:
        self._kind = kind
        self._criterion = criterion
        self._samples: deque[tuple[float, float]] = deque()
        self._step = 0.0
        self._before: tuple[float, float] | None = None

    def restart(self, change: float = 0.0) -> None:
        """Forget the history. A value that has not made a good part of `change` is stale, not steady."""
        self._before = (self._samples[-1][1], change / 4) if self._samples and change > 0 else None
        self._samples.clear()

    def add(self, time: float, value: float, step: float = 0.0) -> None:
        """`step` is the reading's resolution: a flickering last digit is not drift."""
        samples, window = self._samples, self._criterion.window
        if samples and time - samples[-1][0] > max(window, _LONGEST_GAP_S):
            samples.clear()  # anything may have happened in the gap
        samples.append((time, value))
        self._step = step
        while len(samples) > _FEWEST_SAMPLES and time - samples[1][0] >= window:
            samples.popleft()

    def unrest(self) -> str | None:
        """Why the quantity has not settled, or None once it has."""
        criterion, samples = self._criterion, self._samples
        if len(samples) < _FEWEST_SAMPLES or samples[-1][0] - samples[0][0] < criterion.window:
            return "is being watched"
        if self._before and abs(samples[-1][1] - self._before[0]) < self._before[1]:
            return "has not followed the set-point (is its measuring cycle longer than stated?)"
        times = [time - samples[0][0] for time, _ in samples]
        values = [value for _, value in samples]
        slope, start = linear_regression(times, values)
        squares = sum((value - start - slope * time) ** 2 for time, value in zip(times, values, strict=True))
        for verb, size, allowance in (
            ("drifts", abs(slope) * criterion.window, criterion.drift),
            ("scatters", math.sqrt(squares / (len(samples) - 2)), criterion.scatter),
        ):
            if allowance is not None and size > (limit := allowance.at(fmean(values)) + self._step):
                found, allowed = (format_quantity(x, self._kind.difference, 2) for x in (size, limit))
                return f"{verb} by {found} (limit {allowed})"
        return None
