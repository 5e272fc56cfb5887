"""Runs a procedure: checks, record, test, safe state, evaluation."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import asdict
from typing import Any

from acquisition import Store, StoreError
from acquisition.awake import kept_awake
from acquisition.findings import Finding, Reminder, event_data, finding_event
from acquisition.instruments.recovery import close_by_hand, close_by_instruments
from acquisition.instruments.safety import SafeStep, make_safe, mark_unconfirmed, tell_what_else_is_open
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.scans import OPERATOR
from acquisition.instruments.station import Station
from acquisition.operator.dialogue import NoAnswerError
from acquisition.state.status import BenchStatus
from acquisition.store.records import Status
from acquisition.store.runs.run_log import RunLog
from analysis import InputError, StoppedError
from analysis.notices import message_of, notice
from analysis.results import Result
from analysis.units import Kind
from drivers import InstrumentError
from procedures.custom import CustomProcedure, OwnCodeError
from procedures.guardian.guarding import guarded
from procedures.procedure import Procedure
from procedures.results.configuration import UsedInstrument
from procedures.results.run_result import RunResult
from procedures.results.storage import links_of, software, store_result
from procedures.running import checking
from procedures.running.abort import AbortedError
from procedures.running.errors import SafetyLimitError
from procedures.running.progress import Step
from procedures.running.run import Run
from procedures.running.run_context import RunContext
from procedures.running.step_status import StepStatus


class UnrecordedError(StoreError):
    """The database failed after the bench was made safe. The message says how that went."""


class NotReadyError(InputError):
    """The checks found something that stops the run before it starts or goes on."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(*(finding.message for finding in findings))
        self.findings = findings

    @property
    def overridable(self) -> bool:
        return all(finding.severity == "overridable" for finding in self.findings)


class Check(Result):
    """`problems` are the findings that are more than warnings."""

    ok: bool
    problems: tuple[str, ...]
    duration_s: float
    simulated: bool
    findings: tuple[Finding, ...]
    instruments: tuple[UsedInstrument, ...]
    points: tuple[dict[str, Any], ...]
    steps: tuple[Step, ...]
    bench_state: BenchStatus | None = None


def used_instruments(station: Station) -> tuple[UsedInstrument, ...]:
    entries = station.bench.file.instruments
    return tuple(
        UsedInstrument(name=name, driver=entries[name].driver, **asdict(identity))
        for name, identity in station.identities.items()
    )


def check_procedure(procedure: Procedure[Any], context: RunContext, store: Store | None = None) -> Check:
    """A dry run: all that a run checks before it starts."""
    with context.station(procedure.bench, procedure.roles, use="check") as station:
        state = station.state.status()
        unsafe = [Reminder(message=notice("state.unconfirmed", status=state.text))] * state.needs_attention
        findings = (*unsafe, *checking.check(procedure, station, store))
        steps = tuple(procedure.outline())
        problems = tuple(finding.message for finding in findings if finding.severity != "warning")
        return Check(
            ok=not problems,
            problems=problems,
            duration_s=sum(step.expected_s for step in steps),
            simulated=station.simulated,
            findings=findings,
            instruments=used_instruments(station),
            points=tuple(procedure.planned_points()),
            steps=steps,
            bench_state=state,
        )


def refuse_unless_ready(findings: Sequence[Finding], override: str) -> None:
    stopping = {"error", "fault"} | (set() if override.strip() else {"overridable"})
    if blocking := [finding for finding in findings if finding.severity in stopping]:
        raise NotReadyError(blocking)


def not_safe_findings(station: Station, steps: Sequence[SafeStep]) -> list[Finding]:
    """An instrument that the plan does not use may be away for repair, so a reason lets the run go on."""
    unused = station.bench.file.instruments.keys() - station.roles.values()
    return [
        Finding(
            severity="overridable" if step.instrument in unused else "fault",
            message=notice("run.not_safe", action=step.action, cause=step.cause),
        )
        for step in steps
        if step.failed
    ]


def announce_unconfirmed(station: Station) -> bool:
    state = station.state.status()
    if state.needs_attention:
        station.operator.dialogue.tell(f"{state.text} It is made safe first.")
    return state.needs_attention


def _start_record(procedure: Procedure[Any], station: Station, store: Store) -> RunLog:
    inputs = procedure.run_inputs()
    configuration = {
        "bench": procedure.bench.snapshot(station.today),
        **procedure.stored_plan(),
        "roles": dict(procedure.roles),
        "sensors": [sensor.name for sensor in procedure.sensors()],
        "instruments": [each.model_dump() for each in used_instruments(station)],
        "steps": [step.model_dump() for step in procedure.outline()],
        "software": software(),
        **inputs.configuration,
    }
    name, now = procedure.plan.procedure, station.clock.now()
    for standard in inputs.standards:
        store.register.add(standard)
    links = [*inputs.links, *links_of(configuration)]
    return store.start_run(
        name, procedure.subject, configuration, simulated=station.simulated, time=now, links=links
    )


def note_findings(log: RunLog, station: Station, findings: Sequence[Finding], override: str) -> None:
    for finding in findings:
        kind, data = finding_event(finding, override)
        if not isinstance(finding, Reminder):
            log.add_event(station.clock.now(), 0, kind, data)
        station.operator.dialogue.tell(("Overridden: " if kind == "override" else "") + finding.message)


def _status_after(error: BaseException | None) -> Status:
    if error is None:
        return "finished"
    if isinstance(error, AbortedError | NoAnswerError | KeyboardInterrupt):
        return "aborted"
    recoverable = isinstance(error, StoppedError | InstrumentError)
    return "paused" if recoverable and not isinstance(error, SafetyLimitError | StoreError) else "failed"


def _guard_references(run: Run, procedure: Procedure[Any]) -> None:
    for kind in (Kind.PRESSURE, Kind.TEMPERATURE):
        if (role := f"reference_{kind.label}") in procedure.roles:
            run.guard(kind.label, procedure.reference(role), *procedure.bench.file.limits.span(kind))


def safe_state_in_words(steps: Sequence[SafeStep]) -> str:
    if doubtful := [step.action for step in steps if step.unconfirmed]:
        return f"The bench is NOT confirmed safe ({'; '.join(doubtful)}). See to it, or run `gascal safe`."
    return "The bench was made safe."


@contextmanager
def reporting_safe_state(run_id: str, steps: Sequence[SafeStep]) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise UnrecordedError(
            f"{error} {safe_state_in_words(steps)} What was stored before is kept. Once the database can be "
            f"written, `gascal resume {run_id}` goes on with the run."
        ) from error


def carry_out(
    procedure: Procedure[Any],
    station: Station,
    store: Store,
    log: RunLog,
    step_status: StepStatus,
    context: RunContext,
    *,
    left_open: bool = False,
) -> RunResult:
    """Perform the test, and leave the bench safe and the record closed, in that order, whatever happens.

    `left_open` has the operator first confirm the steps that an earlier safe state left to a person.
    """
    failure = None
    station.state.name_run(log.run_id, procedure.subject)
    with Sampler(station) as sampler:
        run = Run(station, sampler, log, procedure.outline(), step_status, context)
        run.is_own_code = isinstance(procedure, CustomProcedure)
        station.operator.record = run.note
        guardian = (
            guarded(station, store, log.run_id, run.warnings.append) if context.outlives else nullcontext()
        )
        awake = kept_awake() if context.outlives else nullcontext()
        with awake, station.kept_alive(), guardian, ExitStack() as watching:
            try:
                _guard_references(run, procedure)
                run.take_requests(stale=True)
                watching.enter_context(run.watched())
                run.show("Starting")
                if left_open:
                    close_by_hand(station)
                mark_unconfirmed(station, f"Run {log.run_id} began, and no safe state has followed.")
                with context.abort.attending(run.attend):
                    procedure.perform(run)
            except BaseException as error:
                failure = error
            run.watch.stand_down()
            run.emergency.relieve()
            station.clock.heartbeat.urgent, station.clock.heartbeat.patience = True, 0.0
            with suppress(Exception):
                run.show("Making the bench safe")
            steps = make_safe(station)
            context.listener.secured(steps)
            tell_what_else_is_open(station, steps)

    with reporting_safe_state(log.run_id, steps):
        failure = _with_findings_of_watch(run, log, failure)
        if context.wire_log and context.wire_log.failure:
            run.warnings.append(notice("run.wire_log_failed", cause=context.wire_log.failure))
        for warning in run.warnings:
            log.add_event(station.clock.now(), 0, "warning", event_data("message", warning))
        _close_record(procedure, log, failure, steps, station.clock.now())
        return _store_result(procedure, store, log, station.clock.now())


def _with_findings_of_watch(run: Run, log: RunLog, failure: BaseException | None) -> BaseException | None:
    """Records them, and gives the run's reason to end. Other errors may only follow from the watch's stop."""
    stop = run.emergency
    run.gaps.record()
    if stop.acted is not None:
        steps = [step.model_dump() for step in stop.steps if step.instrument != OPERATOR]
        log.add_event(run.clock.now(), 0, "emergency_stop", {"began": stop.acted, "steps": steps})
        run.take_requests(stale=True)
    return failure if stop.cause is None or isinstance(failure, SafetyLimitError) else stop.cause


def _own_code_stop(problem: object) -> dict[str, Any]:
    reason = notice("run.own_code", problem=str(problem))
    return event_data("reason", reason) | {"status": "failed", "own_code": True}


def _close_record(
    procedure: Procedure[Any],
    log: RunLog,
    failure: BaseException | None,
    steps: Sequence[SafeStep],
    now: float,
) -> None:
    status, bug = _status_after(failure), None
    if isinstance(failure, StoppedError | InstrumentError | InputError | NoAnswerError | KeyboardInterrupt):
        reason = message_of(failure) or notice("signal.interrupt")
        log.add_event(now, 0, "stopped", event_data("reason", reason) | {"status": status})
    elif failure and (problem := procedure.locate_error(failure)):
        log.add_event(now, 0, "stopped", _own_code_stop(problem))
    elif bug := failure:
        log.add_event(now, 0, "stopped", {"status": status, "reason": f"Internal error: {bug!r}"})
    log.add_event(now, 0, "safe_state", {"steps": [step.model_dump() for step in steps]})
    log.end(now, status, str(failure or ""))
    if bug:
        raise bug


def _store_result(procedure: Procedure[Any], store: Store, log: RunLog, time: float) -> RunResult:
    try:
        return store_result(store, log.run_id, procedure.evaluate)
    except OwnCodeError as error:  # as a failed run it can be resumed, so its readings are not lost
        log.add_event(time, 0, "stopped", _own_code_stop(error))
        log.end(time, "failed", str(error))
        return store_result(store, log.run_id, procedure.evaluate)


def run_procedure(
    procedure: Procedure[Any], store: Store, context: RunContext, *, override: str = ""
) -> RunResult:
    """Run a plan to its end, or until it has to stop, and return the stored result.

    `override` is the reason for going on despite an overdue standard or a wrong serial number.
    """
    with context.abort.on_signals(), context.station(procedure.bench, procedure.roles, use="run") as station:
        station.state.name_run("", procedure.subject)
        left_open = announce_unconfirmed(station)
        findings = not_safe_findings(station, close_by_instruments(station)) if left_open else []
        findings += checking.check(procedure, station, store)
        refuse_unless_ready(findings, override)
        context.abort.check()
        with _start_record(procedure, station, store) as log:
            note_findings(log, station, findings, override)
            return carry_out(procedure, station, store, log, StepStatus(), context, left_open=left_open)
