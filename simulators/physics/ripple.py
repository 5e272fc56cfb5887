"""Fluctuation as a function of time, so that it does not matter who looks, or how often."""

import math
from random import Random

_WAVES = 6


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
