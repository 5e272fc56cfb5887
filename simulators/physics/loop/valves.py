"""The valves of the loop, and how those of the parallel runs split the flow."""

import math
from collections.abc import Collection, Mapping

from simulators.physics.loop.settings import LoopSettings


class RunValves:
    """All start shut. A valve acts, and reports its new position, at the end of its travel."""

    def __init__(self, settings: LoopSettings) -> None:
        ratings: dict[str, list[float]] = {name: [] for name in settings.bypass}
        for position in settings.positions.values():
            if position.valve is not None:
                ratings.setdefault(position.valve, []).extend([position.meter.qmax] if position.meter else [])
        self.capacities = {name: min(qmax, default=settings.largest_flow) for name, qmax in ratings.items()}
        self.names = (*self.capacities, *settings.primary_valves)
        self._moves: dict[str, tuple[bool, float]] = {}
        self._leaks: Mapping[str, float] = {}
        self._stuck: Collection[str] = ()

    def spoil(self, time: float, leaks: Mapping[str, float], stuck: Collection[str]) -> None:
        """`leaks` holds the share of its capacity that a shut valve still has."""
        self._leaks, self._stuck = leaks, stuck
        for name in stuck:
            self._moves[name] = self.is_open(name, time), time

    def is_open(self, name: str, time: float) -> bool:
        opening, arrival = self._moves.get(name, (False, 0.0))
        return opening if time >= arrival else not opening

    def opening(self, name: str, time: float) -> float:
        """1 if it is open, and otherwise the share that it leaks."""
        return 1.0 if self.is_open(name, time) else self._leaks.get(name, 0.0)

    def move(self, name: str, opened: bool, time: float, travel: float) -> None:
        if name in self._stuck:
            return
        if self.is_open(name, time) == opened:
            self._moves[name] = opened, time
        elif name not in self._moves or self._moves[name][0] != opened or travel == 0:
            self._moves[name] = opened, time + travel

    def next_arrival(self, time: float) -> float:
        return min((arrival for _, arrival in self._moves.values() if arrival > time), default=math.inf)

    def shares(self, time: float) -> dict[str | None, float]:
        """Of the flow, by valve, and under None for the common pipe. Empty if the way is shut."""
        opened = {name: capacity for name, capacity in self.capacities.items() if self.is_open(name, time)}
        if self.capacities and not opened:
            return {}
        leaks = {name: share for name, share in self._leaks.items() if share and name in self.capacities}
        opened = {name: share * self.capacities[name] for name, share in leaks.items()} | opened
        total = sum(opened.values())
        shares: dict[str | None, float] = {name: capacity / total for name, capacity in opened.items()}
        return shares | {None: 1.0}
