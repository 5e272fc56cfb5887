"""Deciding from drift and scatter that a quantity has settled, and telling that from a frozen reading."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean, linear_regression

from analysis.units import Kind, format_quantity
from analysis.units.allowance import Allowance

_FEWEST_SAMPLES = 4
_LONGEST_GAP_S = 120.0
_JITTER_KEPT = 60
_FEWEST_REPEATS = 3
_SHORTEST_FREEZE_S = 15.0
# A short history understates the chance of a repeat.
_LEAST_REPEAT_CHANCE = 1 / 3
_IMPLAUSIBLE = 1e-6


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

    @property
    def has_window(self) -> bool:
        """Whether there are enough samples, over a whole window, to judge."""
        samples = self._samples
        return len(samples) >= _FEWEST_SAMPLES and samples[-1][0] - samples[0][0] >= self._criterion.window

    def unrest(self) -> str | None:
        """Why the quantity has not settled, or None once it has."""
        criterion, samples = self._criterion, self._samples
        if not self.has_window:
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


class FreezeDetector:
    """How long a sensor has repeated one raw value, and whether its past makes that believable."""

    def __init__(self) -> None:
        self.raw = math.nan
        self.repeats = 0
        self.seconds = 0.0
        self.has_moved = False
        # A converter's step need not be a decimal digit, so the smallest change is learnt too.
        self._smallest_change = math.inf
        self._resolution = 0.0
        self._since = 0.0
        self._changes: deque[float] = deque(maxlen=3)
        # The size of each reversal, and 0 for each repeat, with the resolution at that time.
        # Ramps say nothing about noise.
        self._jitter: deque[tuple[float, float]] = deque(maxlen=_JITTER_KEPT)
        self._repeat_chance = 1.0

    @property
    def step(self) -> float:
        """The least change that the sensor can show at its present value."""
        return max(self._resolution, self._smallest_change)

    def add(self, time: float, raw: float, resolution: float = 0.0) -> None:
        """`resolution` is that at this value. Noise that is finer than it no longer shows."""
        if raw == self.raw:
            self.repeats += 1
            self.seconds = time - self._since
            return
        if not math.isnan(change := raw - self.raw):
            self.has_moved = True
            self._smallest_change = min(self._smallest_change, abs(change))
            coarser, self._resolution = max(self._resolution, resolution), resolution
            self._jitter.extend([(0.0, coarser)] * self.repeats)
            if self.repeats > 1:
                self._changes = deque(list(self._changes)[-1:], maxlen=3)
            if self._changes and change * self._changes[-1] < 0:
                self._jitter.append((min(abs(change), abs(self._changes[-1])), coarser))
            self._changes.append(change)
            self._repeat_chance = self._chance()
        self.raw, self.repeats, self.seconds, self._since = raw, 0, 0.0, time

    def _chance(self) -> float:
        """A display that flickers between two neighbours may rest on either, so that is not noise."""
        count, repeats, now = len(self._jitter), sum(not size for size, _ in self._jitter), self.step
        wide = sum(size > 1.5 * max(then, now) for size, then in self._jitter)
        if wide < max(_FEWEST_SAMPLES, count / 5) or repeats > count / 2:
            return 1.0
        return max(_LEAST_REPEAT_CHANCE, (repeats + 1) / (count + 2))

    @property
    def noisy(self) -> bool:
        return self._repeat_chance < 1

    @property
    def lasting(self) -> bool:
        """Longer than an instrument takes to renew its reading."""
        return self.repeats >= _FEWEST_REPEATS and self.seconds >= _SHORTEST_FREEZE_S

    @property
    def lost_its_noise(self) -> bool:
        return self.lasting and self._repeat_chance**self.repeats < _IMPLAUSIBLE

    @property
    def momentum(self) -> float:
        """The raw change that was due next if it was on a ramp, slowing as it last did; otherwise 0."""
        changes = self._changes
        if len(changes) < 3 or min(changes) * max(changes) < 0:
            return 0.0
        return changes[-1] * min(1.0, changes[-1] / changes[-2])
