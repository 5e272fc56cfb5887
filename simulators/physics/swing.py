"""The hunting of a badly tuned temperature controller."""

import math
from bisect import bisect_right

_SPEED = math.tau / 170.0


class Swing:
    """A sine wave. Keeps its past amplitudes, because a converter shows what it measured some seconds ago."""

    def __init__(self) -> None:
        self._changes = [(0.0, 0.0)]

    def change(self, time: float, amplitude: float) -> None:
        if amplitude != self._changes[-1][1]:
            self._changes.append((time, amplitude))

    def value(self, time: float, lag: float = 0.0) -> float:
        since, amplitude = self._changes[bisect_right(self._changes, (time, math.inf), lo=1) - 1]
        phase = _SPEED * (time - since) - math.atan(_SPEED * lag)
        return amplitude * math.sin(phase) / math.hypot(1, _SPEED * lag)
