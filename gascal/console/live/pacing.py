"""Simulated benches that stay up between jobs, and run slowly enough to be followed."""

import threading
import time
from contextlib import ExitStack

from acquisition.bench.bench import Bench
from acquisition.clock import JumpingClock
from gascal.simulation.bench import SimulatedBench, SimulationSettings

# A wait this short costs more than it shows, so it is saved up.
_SHORTEST_WAIT_S = 0.01


class PacedClock(JumpingClock):
    """At most `speed` times real time. A slow computer makes it slower, and the readings stay the same."""

    is_followed = True

    def __init__(self, speed: float, not_before: float = 0.0) -> None:
        super().__init__(not_before)
        self._speed = speed
        self._on_schedule = time.monotonic()
        self.hurry = threading.Event()

    def _move_to(self, moment: float) -> None:
        now = time.monotonic()
        self._on_schedule = max(self._on_schedule, now - 0.1) + max(moment - self.now(), 0.0) / self._speed
        if self._on_schedule - now > _SHORTEST_WAIT_S and self.hurry.wait(self._on_schedule - now):
            self._on_schedule = now
        super()._move_to(moment)


class Simulation:
    """One bench's simulators. Only the thread that starts them can move their clock."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._servers = ExitStack()
        self.bench: SimulatedBench | None = None
        self.clock: PacedClock | None = None

    def of(
        self, bench: Bench, settings: SimulationSettings, not_before: float | None
    ) -> tuple[SimulatedBench, PacedClock]:
        """New for a run, which gives `not_before`, and for a changed file. Else as the last job left it."""
        unchanged = self.bench and self.bench.bench.file.model_dump() == bench.file.model_dump()
        if not_before is None and unchanged and self.bench and self.clock:
            self.clock.hurry.clear()
        else:
            self.close()
            self.clock = PacedClock(settings.speed or self._speed, not_before or 0.0)
            self.bench = self._servers.enter_context(SimulatedBench(bench, settings, clock=self.clock))
        return self.bench, self.clock

    def hurry(self) -> None:
        if clock := self.clock:
            clock.hurry.set()

    def close(self) -> None:
        self.bench = self.clock = None
        self._servers.close()
