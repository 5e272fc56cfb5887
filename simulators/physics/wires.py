"""The wires that instruments share: volume pulses to all converters, and one counter's gate to the others."""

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


class GateLine:
    """Edges are numbered, because many things happen at one reading of a clock that jumps."""

    def __init__(self) -> None:
        self._edges: list[tuple[float, bool]] = []

    def send(self, time: float, duration: float, *, rising: bool) -> None:
        """Open the gate with a rising or a falling edge, and close it with the other."""
        self.close(time)
        self._edges += [(time, rising), (time + duration, not rising)]

    def close(self, time: float) -> None:
        if self._edges and self._edges[-1][0] > time:
            self._edges[-1] = time, self._edges[-1][1]

    def mark(self, time: float) -> int:
        """The number of the first edge that a counter armed now will see."""
        return bisect_right(self._edges, time, key=lambda edge: edge[0])

    def edges(self, mark: int, time: float, *, rising: bool) -> list[float]:
        """The times of the edges from `mark` up to `time`, beginning with the first of this slope."""
        seen = self._edges[mark : self.mark(time)]
        first = next((index for index, edge in enumerate(seen) if edge[1] == rising), len(seen))
        return [edge[0] for edge in seen[first:]]
