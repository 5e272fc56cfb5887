"""Runs a procedure: checks, record, test, safe state, evaluation."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from acquisition.clock import timestamp
from acquisition.dialogue import NoAnswerError
from acquisition.findings import Finding, errors, warnings
from acquisition.safety import SafeStep, make_safe
from acquisition.sampler import Sampler
from acquisition.scans import OPERATOR
from acquisition.station import Station
from acquisition.store import RunLog, RunRecord, Status, Store, StoreError
from acquisition.store.register import USED_STANDARD
from analysis import InputError, StoppedError
from analysis.results import Result
from drivers import Identity, InstrumentError
from procedures import checking
from procedures.abort import AbortedError
from procedures.catalogue import software
from procedures.custom import CustomProcedure, OwnCodeError, script_of
from procedures.ledger import Ledger, open_steps
from procedures.outcome import RunResult, UsedInstrument
from procedures.procedure import Procedure
from procedures.run import Run, SafetyLimitError
from procedures.surroundings import Surroundings

_REPAIR = "Repair it, and the run can go on."
_OVERDUE = "This run keeps the certificates that it began with: override this, or start a new run."


class UnrecordedError(StoreError):
    """The database failed after the bench was made safe. The message says how that went."""


class NotReadyError(InputError):
    """The checks found something that stops the run before it starts or goes on."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(*(finding.message for finding in findings))
        self.findings = findings


class Checked(Result):
    simulated: bool
    findings: tuple[Finding, ...]
    instruments: tuple[UsedInstrument, ...]


def _instruments(station: Station) -> tuple[UsedInstrument, ...]:
    entries = station.bench.file.instruments
    return tuple(
        UsedInstrument(name=name, driver=entries[name].driver, **asdict(identity))
        for name, identity in station.identities.items()
    )


def check_procedure(
    procedure: Procedure[Any], surroundings: Surroundings, store: Store | None = None
) -> Checked:
    """A dry run: all that a run checks before it starts."""
    with surroundings.station(procedure.bench, procedure.roles) as station:
        findings = tuple(checking.check(procedure, station, store))
        return Checked(simulated=station.simulated, findings=findings, instruments=_instruments(station))


def _refuse_unless_ready(findings: Sequence[Finding], override: str) -> None:
    stopping = {"error", "fault"} | (set() if override.strip() else {"overridable"})
    if blocking := [finding for finding in findings if finding.severity in stopping]:
        raise NotReadyError(blocking)


def _start_record(procedure: Procedure[Any], station: Station, store: Store) -> RunLog:
    basis = procedure.basis()
    configuration = {
        "bench": procedure.bench.snapshot(station.today),
        "plan": procedure.plan.model_dump(mode="json"),
        "files": {"bench": str(procedure.bench.path.resolve()), "plan": str(procedure.plan_path.resolve())},
        "roles": dict(procedure.roles),
        "sensors": [sensor.name for sensor in procedure.sensors()],
        "instruments": [each.model_dump() for each in _instruments(station)],
        "steps": [step.model_dump() for step in procedure.outline()],
        "software": software(),
        **basis.configuration,
    }
    name, now = procedure.plan.procedure, station.clock.now()
    for standard in basis.standards:
        store.register.add(standard, now)
    links = [*basis.links, *((USED_STANDARD, standard.id) for standard in basis.standards)]
    return store.start_run(
        name, procedure.subject, configuration, simulated=station.simulated, time=now, links=links
    )


def _note_findings(log: RunLog, station: Station, findings: Sequence[Finding], override: str) -> None:
    for finding in findings:
        overridden = finding.severity == "overridable"
        data = (
            {"finding": finding.message, "reason": override} if overridden else {"message": finding.message}
        )
        log.add_event(station.clock.now(), 0, "override" if overridden else "warning", data)
        station.operator.dialogue.tell(("Overridden: " if overridden else "") + finding.message)


def _status_after(error: BaseException | None) -> Status:
    if error is None:
        return "finished"
    if isinstance(error, AbortedError | NoAnswerError | KeyboardInterrupt):
        return "aborted"
    recoverable = isinstance(error, StoppedError | InstrumentError)
    return "paused" if recoverable and not isinstance(error, SafetyLimitError | StoreError) else "failed"


def _guard_references(run: Run, procedure: Procedure[Any]) -> None:
    limits = procedure.bench.file.limits
    for label, safe in (("pressure", (0.0, limits.max_pressure)), ("temperature", limits.temperature_range)):
        if f"reference_{label}" in procedure.roles:
            run.guard(label, procedure.reference(f"reference_{label}"), *safe)


def safe_state_in_words(steps: Sequence[SafeStep]) -> str:
    if doubtful := [step.action for step in steps if step.outcome == "unconfirmed"]:
        return f"The bench is NOT confirmed safe ({'; '.join(doubtful)}). See to it, or run `gascal safe`."
    return "The bench was made safe."


@contextmanager
def _telling_of_the_bench(run_id: str, steps: Sequence[SafeStep]) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise UnrecordedError(
            f"{error} {safe_state_in_words(steps)} What was stored before is kept. Once the database can be "
            f"written, `gascal resume {run_id}` goes on with the run."
        ) from error


def _carry_out(
    procedure: Procedure[Any],
    station: Station,
    store: Store,
    log: RunLog,
    ledger: Ledger,
    surroundings: Surroundings,
) -> RunResult:
    """Perform the test, and leave the bench safe and the record closed, in that order, whatever happens."""
    failure = None
    with Sampler(station) as sampler:
        run = Run(
            station, sampler, log, procedure.outline(), ledger, surroundings.abort, surroundings.watcher
        )
        station.operator.record = run.note
        with station.kept_alive():
            try:
                _guard_references(run, procedure)
                run.take_requests(stale=True)
                procedure.perform(run)
            except BaseException as error:
                failure = error
            with suppress(Exception):
                run.show("Making the bench safe")
            steps = make_safe(station)

    with _telling_of_the_bench(log.run_id, steps):
        if surroundings.wire_log and surroundings.wire_log.failure:
            log.add_event(station.clock.now(), 0, "warning", {"message": surroundings.wire_log.failure})
        _close_record(procedure, log, failure, steps, station.clock.now())
        return _keep_result(procedure, store, log, station.clock.now())


def _own_code_stop(problem: object) -> dict[str, Any]:
    return {"status": "failed", "reason": f"{problem}\n{_REPAIR}", "own_code": True}


def _close_record(
    procedure: Procedure[Any],
    log: RunLog,
    failure: BaseException | None,
    steps: Sequence[SafeStep],
    now: float,
) -> None:
    status, bug = _status_after(failure), None
    if isinstance(failure, StoppedError | InstrumentError | InputError | NoAnswerError | KeyboardInterrupt):
        log.add_event(now, 0, "stopped", {"status": status, "reason": str(failure) or "Ctrl-C was pressed."})
    elif failure and (problem := procedure.blame(failure)):
        log.add_event(now, 0, "stopped", _own_code_stop(problem))
    elif bug := failure:
        log.add_event(now, 0, "stopped", {"status": status, "reason": f"Internal error: {bug!r}"})
    log.add_event(now, 0, "safe_state", {"steps": [step.model_dump() for step in steps]})
    log.end(now, status)
    if bug:
        raise bug


def _keep_result(procedure: Procedure[Any], store: Store, log: RunLog, time: float) -> RunResult:
    run_id = log.run_id
    try:
        result = procedure.evaluate(store.load(run_id))
    except OwnCodeError as error:  # as a failed run it can be resumed, so its readings are not lost
        log.add_event(time, 0, "stopped", _own_code_stop(error))
        log.end(time, "failed")
        result = procedure.evaluate(store.load(run_id))
    store.add_evaluation(
        run_id, result.model_dump(mode="json", exclude_computed_fields=True), software(), time
    )
    return result


def run_procedure(
    procedure: Procedure[Any], store: Store, surroundings: Surroundings, *, override: str = ""
) -> RunResult:
    """Run a plan to its end, or until it has to stop, and return the stored result.

    `override` is the reason for going on despite an overdue standard or a wrong serial number.
    """
    with surroundings.abort.on_signals(), surroundings.station(procedure.bench, procedure.roles) as station:
        findings = checking.check(procedure, station, store)
        _refuse_unless_ready(findings, override)
        surroundings.abort.check()
        with _start_record(procedure, station, store) as log:
            _note_findings(log, station, findings, override)
            return _carry_out(procedure, station, store, log, Ledger(), surroundings)


def _gist(message: str) -> str:
    """Without the file, which may be named differently now, and without the advice."""
    return (message.partition(": ")[2] or message).removesuffix(checking.RECALIBRATE).removesuffix(_OVERDUE)


def _unknown_to(record: RunRecord, findings: Sequence[Finding]) -> list[Finding]:
    """What was overridden or warned of before needs no second reason."""
    known = {_gist(note["finding"]) for note in record.notes("override")}
    known |= {_gist(note["message"]) for note in record.notes("warning")}
    harmless = ("overridable", "nonconformity", "warning")
    return [f for f in findings if f.severity not in harmless or _gist(f.message) not in known]


def _on_resuming(finding: Finding, items: tuple[str, ...]) -> Finding:
    if finding.severity == "nonconformity":
        return Finding(severity="error", message=f"It has changed since the run began. {finding.message}")
    if finding.severity == "fault" and finding.message.startswith(items):
        return Finding(severity="overridable", message=finding.message)
    return Finding(severity=finding.severity, message=finding.message.replace(checking.RECALIBRATE, _OVERDUE))


def _findings_on_resuming(
    procedure: Procedure[Any], record: RunRecord, station: Station, store: Store, steps: Sequence[SafeStep]
) -> list[Finding]:
    try:
        findings = checking.check(procedure, station, store)
    except InputError as error:
        return errors(*error.problems)
    if not procedure.bench.path.exists():
        findings += warnings(f"{procedure.bench.path} is gone, so a replaced sensor would go unnoticed.")
    items = tuple(station.describe(name) for name in procedure.dispensable() if name in station.instruments)
    findings = [_on_resuming(finding, items) for finding in _unknown_to(record, findings)]
    findings += [
        Finding(severity="fault", message=f"Not confirmed safe: {step.action}. {step.cause}")
        for step in steps
        if step.outcome == "unconfirmed" and step.instrument != OPERATOR
    ]
    if station.simulated != record.summary.simulated:
        findings += errors(
            "A run cannot go on with real instruments in place of simulated ones, or the reverse."
        )
    if isinstance(procedure, CustomProcedure) and not any(each.severity == "error" for each in findings):
        names = [step["name"] for step in record.configuration["steps"]]
        if [step.name for step in procedure.outline()] != names:
            findings += errors(f"The outline must keep its steps ({', '.join(names)}). Or start a new run.")
    return findings


def _confirm_items(procedure: Procedure[Any], station: Station) -> Mapping[str, Any]:
    """Most items have no serial number on the wire, so only a person can tell."""
    answer: dict[str, Any] = {}
    station.operator.record = lambda kind, data: answer.update(data)
    question = f"Are the same items still mounted as when the run began ({procedure.subject})?"
    try:
        if not station.operator.agrees(question, "same items"):
            raise NotReadyError(
                errors("A run cannot go on with other items. Mount the same, or start a new run.")
            )
    except NoAnswerError as error:
        raise NotReadyError([Finding(severity="fault", message=str(error))]) from None
    return answer


def _still_since(record: RunRecord, log: RunLog) -> str:
    """A refused resume writes to the record, but does not end the interruption."""
    last = record.events[-1] if record.events else None
    return str(last.data["since"]) if last and last.kind == "resume_refused" else timestamp(log.last_time)


def make_stored_safe(record: RunRecord, station: Station) -> list[SafeStep]:
    """The safe state, on the instruments that the run began with."""
    for each in record.configuration["instruments"]:
        station.add(each["name"], Identity(each["model"], each["serial"], each["firmware"]))
    return make_safe(station)


def note_refusal(
    record: RunRecord, log: RunLog, time: float, problems: Sequence[str], steps: Sequence[SafeStep]
) -> None:
    data = {"problems": list(problems), "since": _still_since(record, log)}
    with suppress(StoreError):  # the refusal itself matters more
        log.add_event(time, 0, "resume_refused", data | {"safe_state": [step.model_dump() for step in steps]})


def resume_procedure(
    procedure: Procedure[Any], run: str, store: Store, surroundings: Surroundings, *, override: str = ""
) -> RunResult:
    """Make the bench safe, see that its instruments are the same, and go on from the unfinished step.

    `procedure` comes from `stored_procedure`.
    """
    with (
        surroundings.abort.on_signals(),
        store.reopen_run(run) as log,
        surroundings.station(procedure.bench, procedure.roles) as station,
    ):
        record = store.load(log.run_id)
        steps = make_stored_safe(record, station)
        try:
            findings = _findings_on_resuming(procedure, record, station, store, steps)
            _refuse_unless_ready(findings, override)
            answer = _confirm_items(procedure, station) if open_steps(record) else None
            surroundings.abort.check()
        except (NotReadyError, AbortedError) as refusal:
            note_refusal(record, log, station.clock.now(), str(refusal).splitlines(), steps)
            station.operator.dialogue.tell(safe_state_in_words(steps))
            raise

        was = "interrupted" if record.summary.status == "running" else record.summary.status
        resumed = {"was": was, "since": _still_since(record, log), "connections": station.connections}
        now = station.clock.now()
        with _telling_of_the_bench(log.run_id, steps):
            if isinstance(procedure, CustomProcedure) and procedure.source != (script_of(record) or ""):
                log.add_event(now, 0, "script_changed", {"text": procedure.source})
            log.resume(
                now, resumed | {"safe_state": [step.model_dump() for step in steps], "same_items": answer}
            )
            _note_findings(log, station, findings, override)
        return _carry_out(procedure, station, store, log, Ledger(record.events), surroundings)
