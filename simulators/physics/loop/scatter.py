"""The random part of what a meter shows or a nozzle passes."""

import math
from random import Random

_STATED_OVER = 120.0


class Scatter:
    """`size` is the standard deviation of the mean over 120 s, and `step` the length of the loop's steps."""

    def __init__(self, size: float, random: Random, step: float) -> None:
        self._per_step = size * math.sqrt(_STATED_OVER / step)
        self._random = random
        self._step_number, self._drawn = -1, 0.0

    def within(self, step_number: int) -> float:
        """One draw for a step, however many commands cut it into pieces."""
        if step_number != self._step_number:
            self._step_number, self._drawn = step_number, self._random.gauss(0, self._per_step)
        return self._drawn
