"""The wire that takes volume pulses to all converters."""

import math
from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True)
class _Train:
    start: float
    earlier_pulses: int
    count: float
    frequency: float


class PulseLine:
    def __init__(self) -> None:
        self.is_driven = False
        self._trains = [_Train(0.0, 0, 0, 1.0)]

    def total(self, time: float) -> int:
        """The pulses so far. Each counts at its leading edge."""
        train = self._trains[bisect_right(self._trains, time, lo=1, key=lambda train: train.start) - 1]
        return train.earlier_pulses + math.ceil(min(train.count, (time - train.start) * train.frequency))

    def send(self, time: float, count: float, frequency: float) -> None:
        """Start a train in place of the running one. `count` may be infinite."""
        self._trains.append(_Train(time, self.total(time), count, frequency))

    def stop(self, time: float) -> None:
        self.send(time, 0, 1.0)
