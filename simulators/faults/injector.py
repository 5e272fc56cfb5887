"""The faults of one line, and the record of those that struck."""

import threading
from collections.abc import Iterable, Sequence
from random import Random

from analysis.exceptions import InputError
from simulators.faults.exchange import Exchange, Injected, Unplugging
from simulators.faults.fault import Fault, Schedule, applicable
from simulators.faults.replacement import replacement
from simulators.wire.simulator import Simulator


class FaultInjector:
    """Serves one `Server`. The same seed, faults and requests give the same damage."""

    def __init__(self, faults: Iterable[Fault] = (), seed: int | str = 0) -> None:
        self.injected: list[Injected] = []
        self._seed = seed
        self._added = 0
        self._lock = threading.Lock()
        self._simulators: Sequence[Simulator] = ()
        self._schedules: list[Schedule] = []
        self._replacements: dict[Simulator, tuple[Schedule, Simulator]] = {}
        for fault in faults:
            self.add(fault)

    def add(self, fault: Fault, instrument: str | None = None) -> None:
        """On a shared line, a fault strikes every instrument unless one is named."""
        with self._lock:
            schedule = Schedule(fault, instrument, Random(f"{self._seed}/{self._added}"))
            if self._simulators:
                self._admit(schedule)
            self._added += 1
            self._schedules = [*self._schedules, schedule]

    def clear(self) -> None:
        """End all faults. `injected` is kept."""
        with self._lock:
            self._schedules = []

    def attach(self, simulators: Sequence[Simulator]) -> None:
        """Refuses the faults that these instruments cannot have."""
        self._simulators = simulators
        for schedule in self._schedules:
            self._admit(schedule)

    def _admit(self, schedule: Schedule) -> None:
        fault = schedule.fault
        struck = [each for each in self._simulators if schedule.instrument in (None, each.name)]
        if not struck:
            names = ", ".join(each.name for each in self._simulators)
            raise InputError(f"There is no '{schedule.instrument}' on this line. Use one of {names}.")
        for simulator in struck:
            if fault.kind not in (kinds := applicable(simulator)):
                raise InputError(
                    f"{simulator.name}: cannot have the fault '{fault.kind}'. Use one of {', '.join(kinds)}."
                )
            if fault.becomes is not None:
                replacement(simulator, fault.becomes)
        schedule.added_at = struck[0].world.elapsed

    def in_place_of(self, simulator: Simulator) -> Simulator:
        """Whoever is on the wire now."""
        swap = self._replacements.get(simulator)
        return simulator if swap is None else swap[1]

    def intercept(self, simulator: Simulator, request: bytes) -> Exchange | None:
        """None for a request that no fault touches."""
        if not (self._schedules or self._replacements):
            return None
        with self._lock:
            present, now = self.in_place_of(simulator), simulator.world.elapsed
            if not present.is_meant(request):
                return None
            self._schedules = [each for each in self._schedules if not each.is_over(now)]
            due = [each for each in self._schedules if each.is_due(simulator.name, request, now)]
            swaps = [each for each in due if each.fault.kind == "swap"]
            if self._swaps_now(simulator, swaps, now):
                return Unplugging(present, request, (), self.injected.append)
            return Exchange(present, request, due, self.injected.append) if due else None

    def _swaps_now(self, simulator: Simulator, due: Sequence[Schedule], now: float) -> bool:
        if simulator in self._replacements:
            schedule, _ = self._replacements[simulator]
            if schedule in self._schedules and schedule.is_running(now):
                return False
            del self._replacements[simulator]
        elif due:
            self._replacements[simulator] = due[0], replacement(simulator, due[0].fault.becomes)
        else:
            return False
        return True
