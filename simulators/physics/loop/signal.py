"""One pulse output of a meter, as it arrives at a counter."""

import math

from simulators.physics.loop.pipework import Pipework


class Signal:
    """Edges are numbered from 1. `phase` is the part of a pulse that had gone by at the start."""

    def __init__(self, pipework: Pipework, position: str, constant: float, phase: float, loss: float) -> None:
        self._pipework = pipework
        self._position = position
        self._constant = constant
        self._phase = phase
        self._kept = 1 - loss
        # The edges sent when the wire was cut, and when it was mended.
        self._gaps: list[tuple[int, float]] = []

    def count(self, time: float) -> int:
        """The edges up to `time`, which must not be later than the clock."""
        sent = self._sent(time)
        return sent - sum(int(min(sent, end)) - start for start, end in self._gaps if start < sent)

    def edge_time(self, number: int) -> float:
        """Of an edge that has been counted."""
        for start, end in self._gaps:
            if number > start:
                number += int(end) - start
        turned = math.floor((number - 1) / self._kept) + 1
        return self._pipework.indicated.time_of(self._position, (turned - self._phase) / self._constant)

    def cut(self, time: float) -> None:
        if not self._is_cut:
            self._gaps.append((self._sent(time), math.inf))

    def restore(self, time: float) -> None:
        if self._is_cut:
            self._gaps[-1] = self._gaps[-1][0], self._sent(time)

    @property
    def _is_cut(self) -> bool:
        return bool(self._gaps) and math.isinf(self._gaps[-1][1])

    def _sent(self, time: float) -> int:
        self._pipework.advance(time)
        turned = math.floor(
            self._constant * self._pipework.indicated.total(self._position, time) + self._phase
        )
        return math.ceil(turned * self._kept)
