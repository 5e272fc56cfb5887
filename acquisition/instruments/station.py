"""A bench with its instruments open."""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, Self

import drivers
from acquisition.bench.bench import Bench
from acquisition.bench.roles import played_by
from acquisition.clock import BenchClock
from acquisition.findings import Finding, warnings
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.supervision import Supervised, WrongInstrumentError
from acquisition.locks import LockedError, await_guardian, bench_lock, line_keys, same_line
from acquisition.operator.operator import Operator
from acquisition.state.keeping import StateKeeper, bench_id, in_use_refusal
from acquisition.state.records import Use
from analysis import InputError
from analysis.notices import notice
from drivers import ControlLostError, CorrectionError, Identity, InstrumentError, Supervisable

SIMULATOR_MARK = "SIMULATED"


def same_serial(first: str, second: str) -> bool:
    """Devices pad their serial numbers with zeros, and name plates do not."""
    return first.strip().lstrip("0").casefold() == second.strip().lstrip("0").casefold()


class Station:
    """Holds the bench's lock while it is entered.

    `connections` replaces the bench file's, for simulators whose ports are known only once they run.
    `check` raises if the wait for a guardian is to end. Other processes are told the `use`.
    """

    def __init__(
        self,
        bench: Bench,
        roles: Mapping[str, str],
        clock: BenchClock,
        operator: Operator,
        connections: Mapping[str, str] | None = None,
        wire_log: "drivers.WireLog | None" = None,
        *,
        locked: bool = True,
        check: Callable[[], None] = lambda: None,
        use: Use = "other",
    ) -> None:
        self.bench = bench
        self.roles = roles
        self.clock = clock
        self.operator = operator
        self.connections = {name: entry.connection for name, entry in bench.file.instruments.items()}
        self.connections |= connections or {}
        known_as = bench_id(bench, [*self.connections.values()])
        self.state = StateKeeper(known_as, use, lambda text: operator.dialogue.tell(text))
        self.instruments: dict[str, Supervised] = {}
        self.identities: dict[str, Identity] = {}
        # Those whose gauge did not follow a filling, so that it cannot vouch for them.
        self.suspect_tanks: set[str] = set()
        # Pairs of role and player whose steps are being taken only because an earlier run left them open.
        self.left_open: Collection[tuple[str, str]] = ()
        self.alarm: InstrumentError | None = None
        # Why the bench was made safe behind the procedure's back.
        self.halted: Exception | None = None
        self._alarm_lock = threading.Lock()
        self._lines: dict[str, drivers.Line] = {}
        self._wire_log = wire_log
        self._locked = locked
        self._check = check
        self._told_to_stop: Callable[[], bool] = lambda: False
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        if self._locked:
            bench = self.bench.path, self.connections.values()
            with ExitStack() as held:
                try:
                    self._told_to_stop = held.enter_context(bench_lock(*bench))
                except LockedError as error:
                    raise InputError(in_use_refusal(self.state.bench, error.name)) from None
                await_guardian(*bench, self.operator.dialogue.tell, self._check)
                self._opened.enter_context(held.pop_all())
        exclusive = self._locked or self.state.holder.use == "guardian"  # which has a lock of its own
        self._opened.enter_context(self.state.holding(exclusive=exclusive))
        return self

    def __exit__(self, *exception: object) -> None:
        self._opened.close()

    @property
    def simulated(self) -> bool:
        """True as well where a bench file for hardware has reached one of our simulators."""
        marked = any(SIMULATOR_MARK in (each.firmware or "") for each in self.identities.values())
        return marked or self.bench.file.simulation is not None

    @property
    def today(self) -> date:
        return datetime.fromtimestamp(self.clock.now(), UTC).astimezone().date()

    def check_not_stopped(self) -> None:
        """Raises once someone has taken the bench, or an actuator, out of this process's hands.

        The safe state is not held up by this, as it goes through `in_emergency`.
        """
        self._check_not_halted()
        if self._told_to_stop():
            raise ControlLostError("`gascal safe --force` was used on this bench.")
        if isinstance(self.alarm, ControlLostError):
            raise self.alarm

    def _check_not_halted(self) -> None:
        if self.halted:
            raise self.halted

    def forget_wire_alarm(self) -> None:
        """One that still holds comes again. A loss of control is never forgotten."""
        with self._alarm_lock:
            if not isinstance(self.alarm, ControlLostError):
                self.alarm = None

    def describe(self, name: str) -> str:
        return f"{name} ({self.bench.file.instruments[name].driver} on {self.connections[name]})"

    @cached_property
    def _line_keys(self) -> dict[str, str]:
        """A port is known by its USB adapter where it has one, as port numbers move."""
        claimed = line_keys(self.connections.values())
        return {same_line(connection): key for key, connection in reversed(claimed.items())}

    def place_of(self, name: str) -> tuple[str, str]:
        """An instrument's line and its address there, which are the same in any bench file."""
        if name not in self.bench.settings:
            return "", ""
        return self._line_keys[same_line(self.connections[name])], str(
            getattr(self.bench.settings[name], "address", "")
        )

    def add(self, name: str, expected: Identity | None = None) -> Supervised:
        """The instrument, which connects when it is first used.

        `expected` is who it was earlier in the run.
        """
        if name not in self.instruments:
            connection = self.connections[name]
            if connection not in self._lines:
                self._lines[connection] = drivers.Line(connection, self._wire_log)
                self._lines[connection].report_waits(self.clock.heartbeat.waiting)
                self._opened.callback(self._lines[connection].close)
            driver = self.bench.driver(name, self._lines[connection], self.clock)
            self.instruments[name] = Supervised(
                driver,
                self._lines[connection],
                self.describe(name),
                expected,
                self.check_not_stopped,
                self._check_not_halted,
                self.clock.heartbeat.using,
            )
            self._opened.callback(self.instruments[name].close)
        return self.instruments[name]

    @contextmanager
    def borrowing(self, left_open: Collection[tuple[str, str]] = ()) -> Iterator[None]:
        """Instruments that are added in here are let go again, so that a run does not supervise them."""
        own, self.left_open = set(self.instruments), left_open
        try:
            yield
        finally:
            self.left_open = ()
            for name in self.instruments.keys() - own:
                self.instruments.pop(name).close()

    def open(self, names: Iterable[str]) -> list[Finding]:
        """Connect to each instrument, and check who it is and its corrections.

        Goes on past failures, and moves nothing.
        """
        findings: list[Finding] = []
        for name in names:
            try:
                self.identities[name] = self.add(name).open()
            except InstrumentError as error:
                wrong = isinstance(error, WrongInstrumentError | CorrectionError)
                findings.append(Finding(severity="error" if wrong else "fault", message=str(error)))
            else:
                findings += self._findings_about(name)
        return findings

    def _findings_about(self, name: str) -> Iterator[Finding]:
        instrument = self.instruments[name]
        for warning in instrument.warnings.values():
            yield from warnings(notice("bench.instrument_warning", instrument=name, warning=warning))
        if settings := " or its ".join(instrument.unchecked):
            yield from warnings(notice("bench.corrections_not_reported", instrument=name, settings=settings))
        stated, reported = self.bench.file.instruments[name].serial, self.identities[name].serial
        if stated and reported and not same_serial(stated, reported):
            serials = {"stated": stated, "reported": reported}
            other = notice("bench.other_serial", at=[self.bench.path], instrument=name, **serials)
            yield Finding(severity="overridable", message=other)

    def actuator(self, role: str) -> Any:
        """Whoever plays an instrument role: an instrument or the operator."""
        name = self.roles[role]
        return played_by(self.operator, role) if name == OPERATOR else self.add(name)

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        """Feed watchdogs, also while the run waits for a person. What has stopped by itself sets `alarm`."""
        with ExitStack() as beats:
            for instrument in self.instruments.values():
                if isinstance(instrument.driver, Supervisable):

                    def beat(instrument: Supervised = instrument) -> None:
                        try:
                            instrument.keep_alive_if_idle()
                        except InstrumentError as error:
                            with self._alarm_lock:
                                if self.alarm is None or isinstance(error, ControlLostError):
                                    self.alarm = error

                    beats.enter_context(self.clock.every(instrument.driver.keep_alive_interval, beat))
            yield
