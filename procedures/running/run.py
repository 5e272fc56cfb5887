"""A run in progress, as its procedure sees it."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count, takewhile
from typing import Any

from acquisition.bench.bench import Bench
from acquisition.bench.references import Reference
from acquisition.files.toml import suggestion
from acquisition.findings import event_data
from acquisition.instruments.sampler import Expect, Sampler, Taken
from acquisition.instruments.scans import OPERATOR, Address, MissingReadingError, Scan
from acquisition.instruments.station import Station
from acquisition.store.records import SETTLING, Request
from acquisition.store.runs.run_log import RunLog
from analysis import InputError
from analysis.notices import as_notice, message_of, notice
from analysis.units import Kind, format_quantity
from analysis.units.parsing import check_ambient_pressure
from drivers import ControlLostError, InstrumentError, NoReading, Reading
from procedures.running.emergency_stop import EmergencyStop
from procedures.running.errors import SafetyLimitError, pause_error
from procedures.running.gaps import GapError, Gaps, check_repeats
from procedures.running.guards import Guard, guarded_values, steering_value
from procedures.running.progress import Band, Progress, Sample, Step, seconds_left
from procedures.running.run_context import RunContext
from procedures.running.step_status import StepStatus
from procedures.running.watch import PROMPT, SEEDED, Watch

_POLL_S = 0.25
_STEP_ATTEMPTS = 3
# Long enough for an adapter to come back or an instrument to start up.
_RECOVERY_WAIT_S = 20.0


class _StepSkippedError(Exception):
    """Ends the step that someone has asked to skip."""


def gauge_zero(bench: Bench, roles: Mapping[str, str]) -> float | None:
    """What the pressure controller's driver takes for ambient. None unless it sends gauge set-points."""
    name = roles.get("pressure_controller", OPERATOR)
    # The bench of an imported log has no drivers.
    return getattr(bench.blueprints[name], "gauge_zero", None) if name in bench.settings else None


class Run:
    """Everything that goes through here is on disk before the procedure sees it."""

    def __init__(
        self,
        station: Station,
        sampler: Sampler,
        log: RunLog,
        steps: Sequence[Step],
        step_status: StepStatus,
        context: RunContext,
    ) -> None:
        self.id = log.run_id
        self.station = station
        self.operator = station.operator
        self.clock = station.clock
        # About the whole run, from any thread. They are recorded at the next check.
        self.warnings = deque[str]()
        self.is_own_code = False
        self._sampler = sampler
        self._log = log
        self._steps = steps
        self._step_status = step_status
        self._abort = context.abort
        self._watcher = context.watcher
        self._listener = context.listener
        self._listener.connected(station.identities)
        self._bands: dict[str, Callable[[], Band | None]] = {}
        self._attempt = 0
        self._current: Step | None = None
        self._began = 0.0
        self._took = {step.name: step.expected_s for step in steps if not step_status.is_open(step.name)}
        self._actions: dict[str, Callable[[], None]] = {}
        self._restart_callbacks: list[Callable[[], None]] = []
        self.emergency = EmergencyStop(station, context.abort, self._new_requests)
        self.watch = Watch(station, self._keep_watched, self.emergency.stop, self.warnings.append)
        self.gaps = Gaps(self.clock, log, self.warnings.append)
        self._live: dict[str, str] = {}
        self._requests_read = 0.0
        barometer = station.roles.get("barometer")
        self._barometer = station.bench.file.sensor(barometer) if barometer else None

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Leave this after the safe state, as it waits for a reading that is under way."""
        self._allow_work(self._steps)
        patience = SEEDED if self.clock.jumps and not self.is_own_code else PROMPT
        with self.clock.finding_gaps(), self.emergency.armed(), self.watch.on(patience):
            yield

    def step(self, name: str, action: Callable[..., None], *arguments: Any) -> None:
        """Do one step of the outline, unless it is done already. Its readings count once it has finished.

        After a fault, a pause or a request to repeat, the action is called again from its start. So it must
        set up all that it needs, and keep what later steps need in the record.
        """
        if name not in (names := [step.name for step in self._steps]):
            raise LookupError(f"the outline has no step '{name}'. {suggestion(name, names)}")
        self._actions[name] = partial(action, *arguments)
        while True:
            self._check(at_once=True)
            waiting = next((each for each in self._actions if self._step_status.is_open(each)), None)
            if waiting is None:
                return
            self._perform_step(next(step for step in self._steps if step.name == waiting))

    def _allow_work(self, steps: Sequence[Step]) -> None:
        """gascal cannot tell a long calculation in a laboratory's own code from a hang."""
        longest = max((step.expected_s for step in steps), default=0.0)
        self.clock.heartbeat.patience = 2 * longest if self.is_own_code else 0.0

    def _perform_step(self, step: Step) -> None:
        self._current, self._began = step, self.clock.now()
        self._took.pop(step.name, None)
        self._allow_work([step])
        faults, gaps = count(1), count(1)
        while True:
            self._attempt = self._log.next_attempt()
            self.note("step_started", {"step": step.name})
            try:
                if not self.spoiled_by_gap(partial(self._attempt_step, step)):
                    self.note("step_finished", {"step": step.name})
                    break
                cause = event_data("cause", notice("watch.point_repeated"))
                self.note("step_failed", cause | {"step": step.name})
                check_repeats(next(gaps), step.name)
                self.operator.dialogue.tell(f"Measuring {step.name} again.")
            except _StepSkippedError:
                self._restart()
                break
            except (InstrumentError, MissingReadingError) as fault:
                self.note("step_failed", event_data("cause", message_of(fault)) | {"step": step.name})
                if next(faults) == _STEP_ATTEMPTS or isinstance(fault, ControlLostError):
                    raise
                self.operator.dialogue.tell(f"{fault} Trying {step.name} again.")
                self._recover()
        self._took[step.name] = self.clock.now() - self._began
        self._attempt, self._current = 0, None
        self._allow_work(self._steps)
        self.show("")

    def _attempt_step(self, step: Step) -> None:
        self.show("Starting")
        self._actions[step.name]()
        self._check_before_finishing()

    def spoiled_by_gap(self, action: Callable[[], None]) -> bool:
        """Do a part of a step. If a gap in time fell in it, the bench must be set up and settle again."""
        if spoiled := self.gaps.spoiled(action):
            self._restart()
        return spoiled

    def _recover(self) -> None:
        """Wait for the fault to pass. The actuators go on working, so the limits are still watched."""
        end = self.clock.now() + _RECOVERY_WAIT_S
        with self.watch.at_once():
            while self.clock.now() < end:
                self._abort.check()
                self.station.check_not_stopped()
                self.clock.sleep(_POLL_S)
        self.gaps.record()
        self.gaps.open = False
        self._restart()

    def _restart(self) -> None:
        self.station.forget_wire_alarm()
        for forget in self._restart_callbacks:
            forget()

    def on_restart(self, forget: Callable[[], None]) -> None:
        """`forget` is called whenever the bench may have left the state that the procedure put it in."""
        self._restart_callbacks.append(forget)

    def _check(self, *, at_once: bool = False) -> None:
        self.attend(at_once=at_once)
        self._leave_after_gap()

    def _leave_after_gap(self) -> None:
        if not self.gaps.record():
            return
        if self._current:
            raise GapError
        self.gaps.open = False
        self._restart()

    def attend(self, *, at_once: bool = False) -> None:
        """Act on what has happened outside: a signal, an instrument that stopped, a person's request.

        A prompt that polls this stays open after a gap, as it may ask for a valve to be closed.
        """
        with self.clock.heartbeat.working():
            self._attend(at_once)

    def _attend(self, at_once: bool) -> None:
        self.gaps.record()
        while self.warnings:
            self._log.add_event(self.clock.now(), 0, "warning", event_data("message", self.warnings[0]))
            self.operator.dialogue.tell(f"Warning: {self.warnings.popleft()}")
        self._abort.check()
        self._check_instruments()
        if at_once or time.monotonic() - self._requests_read > _POLL_S:
            self._requests_read = time.monotonic()
            self.station.check_not_stopped()
            self.take_requests()
        self._leave_if_skipped()

    def _check_before_finishing(self) -> None:
        """A skip that was accepted must hold. A signal or a pause waits, so that the step is not lost.

        That is too late once the bench was vented under the step's last readings.
        """
        if self.emergency.cause:
            raise self.emergency.cause
        self._check_instruments()
        for request in takewhile(lambda each: each.kind != "pause", self._new_requests()):
            self._take(request)
        self._leave_if_skipped()

    def _check_instruments(self) -> None:
        for name, instrument in self.station.instruments.items():
            while instrument.mishaps:
                self.note("mishap", {"instrument": name, "cause": instrument.mishaps.popleft()})
        if self._current and self.station.alarm:
            raise self.station.alarm

    def _leave_if_skipped(self) -> None:
        if self._current and self._current.name in self._step_status.skipped:
            raise _StepSkippedError

    def take_requests(self, *, stale: bool = False) -> None:
        """A `stale` pause was meant for an earlier process."""
        for request in self._new_requests():
            self._take(request)
            if request.kind == "pause" and not stale:
                raise self.emergency.expect(pause_error(request))

    def _new_requests(self) -> list[Request]:
        return self._log.requests(after=self._step_status.requests_seen)

    def _take(self, request: Request) -> None:
        self.note("request", request._asdict())
        if request.kind != "pause":
            self.operator.dialogue.tell(f"Asked to {request.kind} {request.step}: {request.reason}")

    def note(self, kind: str, data: Mapping[str, Any]) -> None:
        self._log.add_event(self.clock.now(), self._attempt, kind, data)
        self._step_status.follow(kind, data)

    def warn(self, message: str, item: str | None = None) -> None:
        """With an `item`, a serial number, the warning goes on no other item's certificate."""
        recorded = as_notice(message).with_data(item=item) if item else message
        self.note("warning", event_data("message", recorded))
        self.operator.dialogue.tell(message)

    def guard(self, label: str, reference: Reference, low: float, high: float) -> None:
        """Stop the run when any reading of this reference is outside the limits. A label shows it live."""
        self.watch.guards.append(Guard(label, reference, low, high))

    def scan(self, phase: str, addresses: Iterable[Address], expect: Expect | None = None) -> Scan:
        """Read these together and store them under `phase`, by which the evaluation finds them."""
        self._check()
        commit = partial(self._log.add_readings, self._attempt, phase, self._log.next_scan())
        scan = self._sampler.scan(addresses, commit, expect)
        self._listener.scanned(scan)
        self._follow_barometer(scan)
        self.watch.saw(scan)
        for guard, value in guarded_values(self.watch.guards, scan, self.operator):
            if guard.label:
                self.trace(guard.label, guard.reference.kind, value)
            if breach := guard.breach(value):
                raise self.emergency.expect(breach)
        if self.station.halted:  # these may be readings of a bench that is being vented
            raise self.station.halted
        self._leave_after_gap()
        return scan

    def _keep_watched(self, scan: Scan, taken: Sequence[Taken]) -> None:
        self._log.add_readings(self._attempt, SETTLING, self._log.next_scan(), taken)
        self._listener.scanned(scan)
        for guard, value in guarded_values(self.watch.guards, scan, self.operator):
            if guard.label:
                self.trace(guard.label, guard.reference.kind, value)

    def _follow_barometer(self, scan: Scan) -> None:
        """Set-points rest on it, so a value beyond its certificate or any weather is not taken."""
        if (barometer := self._barometer) and scan.has(barometer.address):
            with suppress(MissingReadingError, InputError):
                value = check_ambient_pressure(barometer.value(scan[barometer.address]))
                if barometer.covers(value):
                    self.operator.ambient_pressure, self.operator.barometer_read = value, True

    def keep(self, phase: str, results: Mapping[str, Sequence[Reading | NoReading]]) -> Scan:
        """Store what instruments gave outside a scan, such as the counts of a lap."""
        now = self.clock.now()
        taken = [(now, name, result) for name, each in results.items() for result in each]
        self._log.add_readings(self._attempt, phase, self._log.next_scan(), taken)
        scan = Scan(now, {Address(name, result.channel): result for _, name, result in taken})
        self._listener.scanned(scan)
        return scan

    def value(self, reference: Reference, scan: Scan) -> float:
        """A corrected value for steering. A barometer that is not in the scan counts as last read."""
        return steering_value(reference, scan, self.operator)

    @property
    def assumed_ambient(self) -> float | None:
        """The bench file's ambient pressure, while a gauge set-point rests on it for lack of a barometer."""
        return None if self.operator.barometer_read else gauge_zero(self.station.bench, self.station.roles)

    def actuator(self, role: str) -> Any:
        """The instrument or the operator that plays a role."""
        return self.station.actuator(role)

    def set_pressure(self, pressure: float) -> None:
        """The pressure is absolute. A gauge set-point is worked out from the barometer."""
        self._within_limits(pressure, Kind.PRESSURE)
        operator, barometer = self.operator, self._barometer
        zero = gauge_zero(self.station.bench, self.station.roles)
        if barometer and barometer.address.typed:
            due = zero is not None and not operator.barometer_read
        else:
            due = zero is not None or self.station.roles["pressure_controller"] == OPERATOR
        if barometer and due:
            self.scan(SETTLING, [barometer.address])
        if zero is not None and operator.barometer_read:
            pressure += zero - operator.ambient_pressure
        self.station.check_not_stopped()
        self.station.actuator("pressure_controller").set_pressure(pressure)
        self.station.forget_wire_alarm()

    def set_temperature(self, temperature: float, role: str = "bath") -> None:
        self._within_limits(temperature, Kind.TEMPERATURE)
        self.station.check_not_stopped()
        self.station.actuator(role).set_temperature(temperature)
        self.station.forget_wire_alarm()

    def _within_limits(self, value: float, kind: Kind) -> None:
        if self.emergency.cause:
            raise self.emergency.cause
        low, high = self.station.bench.file.limits.span(kind)
        if not low <= value <= high:
            raise SafetyLimitError(notice("run.set_point_beyond_limit", value=format_quantity(value, kind)))

    def wait(self, seconds: float) -> None:
        """The safety limits stay watched."""
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > 1e-6:
            self._check()
            self.clock.sleep(min(left, _POLL_S))
        self._leave_after_gap()

    def hold(self, label: str, band: Callable[[], Band | None]) -> None:
        """Say where the quantity traced under `label` is meant to be at any time."""
        self._bands[label] = band

    def trace(self, label: str, kind: Kind, value: float) -> None:
        """Show a value live, and in the console's plots."""
        self._live[label] = format_quantity(value, kind)
        band = self._bands[label]() if label in self._bands else None
        self._listener.sampled(Sample(label, kind, self.clock.now(), value, band))

    def show(self, activity: str) -> None:
        """Say what the run is doing or waiting for."""
        left = seconds_left(self._steps, self._took, self._current, self.clock.now() - self._began)
        where = self._steps, len(self._took), self._current
        closed = frozenset(self._step_status.done), frozenset(self._step_status.skipped)
        live = dict(self._live)
        self._watcher(Progress(self.id, self.station.simulated, *where, activity, left, live, *closed))
