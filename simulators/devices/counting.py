"""What all pulse counters have in common: wires to the meters, and a time base."""

from collections.abc import Collection
from typing import Annotated, NamedTuple

from pydantic import Field

from analysis.exceptions import InputError, located
from analysis.units import fields
from simulators.devices.sensing import RelativeError
from simulators.physics.loop.signal import Signal
from simulators.physics.world import World


class CounterSettings(fields.Table):
    serial: fields.Text = "5000001"
    inputs: dict[str, str] = {}
    timebase_error: RelativeError = 0.0


class WrappingCounterSettings(CounterSettings):
    """The defaults bring both wrap-arounds into the first minutes of a run."""

    counts_wrap_after: Annotated[int, Field(ge=1)] = 50_000
    timer_wraps_after: fields.Duration = 100.0


class Edge(NamedTuple):
    number: int
    time: float


class Inputs:
    """An input with no wire sees no edge. Times are the world's; `rate` turns them into the counter's."""

    def __init__(self, name: str, world: World, settings: CounterSettings, known: Collection[str]) -> None:
        self.rate = 1 + settings.timebase_error
        self._signals: dict[str, Signal] = {}
        for terminal, signal in settings.inputs.items():
            with located(name, f"inputs.{terminal}"):
                if terminal not in known:
                    raise InputError(f"the counter has no such input. Use one of {', '.join(known)}.")
                self._signals[terminal] = world.require_loop().signal(signal)

    def count(self, terminal: str, time: float) -> int:
        return self._signals[terminal].count(time) if terminal in self._signals else 0

    def next_edge(self, terminal: str, after: float, now: float, beyond: int = 0) -> Edge | None:
        """The first edge later than the time `after` and the edge `beyond`, if it has come by `now`."""
        if after > now:
            return None
        number = max(self.count(terminal, after), beyond) + 1
        return Edge(number, self.edge_time(terminal, number)) if number <= self.count(terminal, now) else None

    def edge_time(self, terminal: str, number: int) -> float:
        """Of an edge that has been counted. Edge 0 stands for the start."""
        return self._signals[terminal].edge_time(number) if number else 0.0
