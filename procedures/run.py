"""A run in progress, as its procedure sees it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from acquisition.references import Reference
from acquisition.sampler import Expect, Sampler
from acquisition.scans import Address, MissingReadingError, Scan
from acquisition.station import Station
from acquisition.store import RunLog
from analysis import StoppedError
from analysis.units import format_quantity
from drivers import NoReading, Reading
from procedures.abort import Abort
from procedures.progress import Progress, Step, Watcher, seconds_left

_POLL_S = 0.25


class RunFaultError(StoppedError):
    """The bench cannot go on. The message names the cause."""


class Run:
    """Everything that goes through here is on disk before the procedure sees it."""

    def __init__(
        self,
        station: Station,
        sampler: Sampler,
        log: RunLog,
        steps: Sequence[Step],
        abort: Abort,
        watcher: Watcher,
    ) -> None:
        self.station = station
        self.operator = station.operator
        self.clock = station.clock
        self._sampler = sampler
        self.id = log.run_id
        self._log = log
        self._steps = steps
        self._abort = abort
        self._watcher = watcher
        self._attempts = count(1)
        self._scans = count(1)
        self._attempt = 0
        self._current: Step | None = None
        self._began = 0.0
        self._took: dict[str, float] = {}
        self._guards: list[tuple[str, Reference, float, float]] = []
        self._live: dict[str, str] = {}

    def step(self, name: str, action: Callable[..., None], *arguments: Any) -> None:
        """Do one step of the outline. Its readings count only once it has finished."""
        self._abort.check()
        self._current = next(step for step in self._steps if step.name == name)
        self._attempt, self._began = next(self._attempts), self.clock.now()
        self.note("step_started", {"step": name})
        self.show("Starting")
        action(*arguments)
        self.note("step_finished", {"step": name})
        self._took[name] = self.clock.now() - self._began
        self._attempt, self._current = 0, None
        self.show("")

    def on_restart(self, forget: Callable[[], None]) -> None:
        """`forget` is called whenever the bench may have left the state that the procedure put it in."""

    def note(self, kind: str, data: Mapping[str, Any]) -> None:
        self._log.add_event(self.clock.now(), self._attempt, kind, data)

    def warn(self, message: str) -> None:
        self.note("warning", {"message": message})
        self.operator.dialogue.tell(message)

    def guard(self, label: str, reference: Reference, low: float, high: float) -> None:
        """Stop the run when any reading of this reference is outside the limits. A label shows it live."""
        self._guards.append((label, reference, low, high))

    def scan(self, phase: str, addresses: Iterable[Address], expect: Expect | None = None) -> Scan:
        self._abort.check()
        commit = partial(self._log.add_readings, self._attempt, phase, next(self._scans))
        scan = self._sampler.scan(addresses, commit, expect)
        for label, reference, low, high in self._guards:
            if not scan.has(reference.sensor.address):
                continue
            try:
                value = self.value(replace(reference, difference=None), scan)
            except MissingReadingError:  # whoever needs this value will say so
                continue
            shown = format_quantity(value, reference.kind)
            self._live |= {label: shown} if label else {}
            if not low <= value <= high:
                limit = format_quantity(low if value < low else high, reference.kind)
                raise RunFaultError(
                    f"{reference.sensor.name} read {shown}, beyond the safety limit of {limit}."
                )
        return scan

    def keep(self, phase: str, results: Mapping[str, Sequence[Reading | NoReading]]) -> Scan:
        """Store what instruments gave outside a scan, such as the counts of a lap."""
        now = self.clock.now()
        taken = [(now, name, result) for name, each in results.items() for result in each]
        self._log.add_readings(self._attempt, phase, next(self._scans), taken)
        return Scan(now, {Address(name, result.channel): result for _, name, result in taken})

    def value(self, reference: Reference, scan: Scan) -> float:
        """A corrected value for steering. A barometer that is not in the scan counts as last read."""
        barometer = reference.barometer
        if barometer and barometer.address in scan.results:
            self.operator.ambient_pressure = barometer.value(scan[barometer.address])
        own = sum(each.value(scan[each.address]) for each in reference.sensors if each is not barometer)
        return own + self.operator.ambient_pressure if barometer else own

    def wait(self, seconds: float) -> None:
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > 1e-6:
            self._abort.check()
            self.clock.sleep(min(left, _POLL_S))

    def display(self, label: str, text: str) -> None:
        self._live[label] = text

    def show(self, activity: str) -> None:
        """Say what the run is doing or waiting for."""
        left = seconds_left(self._steps, self._took, self._current, self.clock.now() - self._began)
        where = self._steps, len(self._took), self._current
        self._watcher(
            Progress(self._log.run_id, self.station.simulated, *where, activity, left, dict(self._live))
        )
