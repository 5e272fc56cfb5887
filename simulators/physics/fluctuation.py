"""Fluctuations as functions of time, so that it does not matter who looks, or how often."""

import math
from bisect import bisect_right
from random import Random

_WAVES = 6
_SWING_SPEED = math.tau / 170.0
_SCATTER_STATED_OVER = 120.0


class Ripple:
    """Sine waves with periods around `period`, whose sum has the standard deviation `size`."""

    def __init__(self, random: Random, size: float, period: float) -> None:
        self._amplitude = size * math.sqrt(2 / _WAVES)
        self._waves = [
            (math.tau / (period * 3 ** random.uniform(-1, 1)), random.uniform(0, math.tau))
            for _ in range(_WAVES)
        ]

    def value(self, time: float, lag: float = 0.0) -> float:
        """A probe with the time constant `lag` sees each wave weaker and later."""
        if not lag:
            return self._amplitude * sum([math.sin(speed * time + phase) for speed, phase in self._waves])
        return self._amplitude * sum(
            math.sin(speed * time + phase - math.atan(speed * lag)) / math.hypot(1, speed * lag)
            for speed, phase in self._waves
        )


class Swing:
    """The hunting of a badly tuned temperature controller, as a sine wave.

    It keeps its past amplitudes, because a converter shows what it measured some seconds ago.
    """

    def __init__(self) -> None:
        self._changes = [(0.0, 0.0)]

    def change(self, time: float, amplitude: float) -> None:
        if amplitude != self._changes[-1][1]:
            self._changes.append((time, amplitude))

    def value(self, time: float, lag: float = 0.0) -> float:
        since, amplitude = self._changes[bisect_right(self._changes, (time, math.inf), lo=1) - 1]
        phase = _SWING_SPEED * (time - since) - math.atan(_SWING_SPEED * lag)
        return amplitude * math.sin(phase) / math.hypot(1, _SWING_SPEED * lag)


class Scatter:
    """The random part of what a meter shows or a nozzle passes.

    `size` is the standard deviation of the mean over 120 s, and `step` the length of the loop's steps.
    """

    def __init__(self, size: float, random: Random, step: float) -> None:
        self._per_step = size * math.sqrt(_SCATTER_STATED_OVER / step)
        self._random = random
        self._step_number, self._drawn = -1, 0.0

    def within(self, step_number: int) -> float:
        """One draw for a step, however many commands cut it into pieces."""
        if step_number != self._step_number:
            self._step_number, self._drawn = step_number, self._random.gauss(0, self._per_step)
        return self._drawn
