"""Runs a procedure: checks, record, test, safe state, evaluation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from acquisition.clock import timestamp
from acquisition.dialogue import NoAnswerError
from acquisition.findings import Finding, errors
from acquisition.safety import make_safe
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
from procedures.outcome import RunResult, UsedInstrument
from procedures.procedure import Procedure
from procedures.run import Run, SafetyLimitError
from procedures.steering import Ledger
from procedures.surroundings import Surroundings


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


def _carry_out(
    procedure: Procedure[Any], station: Station, log: RunLog, ledger: Ledger, surroundings: Surroundings
) -> None:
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

    expected = isinstance(
        failure, StoppedError | InstrumentError | InputError | NoAnswerError | KeyboardInterrupt
    )
    status, now = _status_after(failure), station.clock.now()
    if failure:
        reason = (str(failure) or "Ctrl-C was pressed.") if expected else f"Internal error: {failure!r}"
        log.add_event(now, 0, "stopped", {"status": status, "reason": reason})
    log.add_event(now, 0, "safe_state", {"steps": [step.model_dump() for step in steps]})
    log.end(now, status)
    if failure and not expected:
        raise failure


def _keep_result(procedure: Procedure[Any], store: Store, run_id: str, time: float) -> RunResult:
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
            _carry_out(procedure, station, log, Ledger(), surroundings)
            return _keep_result(procedure, store, log.run_id, station.clock.now())


def _unknown_to(record: RunRecord, findings: Sequence[Finding]) -> list[Finding]:
    """What was overridden or warned of before needs no second reason."""
    known = {note["finding"] for note in record.notes("override")} | {
        n["message"] for n in record.notes("warning")
    }
    tails = {
        message.partition(": ")[2] or message for message in known
    }  # the file may be named differently now
    harmless = ("overridable", "nonconformity", "warning")
    return [
        f
        for f in findings
        if f.severity not in harmless or (f.message.partition(": ")[2] or f.message) not in tails
    ]


def _on_resuming(finding: Finding, items: tuple[str, ...]) -> Finding:
    if finding.severity == "nonconformity":
        return Finding(severity="error", message=f"It has changed since the run began. {finding.message}")
    if finding.severity == "fault" and finding.message.startswith(items):
        return Finding(severity="overridable", message=finding.message)
    return finding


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
        for each in record.configuration["instruments"]:
            station.add(each["name"], Identity(each["model"], each["serial"], each["firmware"]))
        steps = make_safe(station)
        findings = _unknown_to(record, checking.check(procedure, station, store))
        items = tuple(
            station.describe(name) for name in procedure.dispensable() if name in station.instruments
        )
        findings = [_on_resuming(finding, items) for finding in findings]
        if unsafe := [
            step for step in steps if step.outcome == "unconfirmed" and step.instrument != OPERATOR
        ]:
            findings += [
                Finding(severity="fault", message=f"Not confirmed safe: {s.action}. {s.cause}")
                for s in unsafe
            ]
        if station.simulated != record.summary.simulated:
            findings += errors(
                "A run cannot go on with real instruments in place of simulated ones, or the reverse."
            )
        _refuse_unless_ready(findings, override)
        surroundings.abort.check()

        was = "interrupted" if record.summary.status == "running" else record.summary.status
        resumed = {"was": was, "since": timestamp(log.last_time), "connections": station.connections}
        log.resume(station.clock.now(), resumed | {"safe_state": [step.model_dump() for step in steps]})
        _note_findings(log, station, findings, override)
        _carry_out(procedure, station, log, Ledger(record.events), surroundings)
        return _keep_result(procedure, store, log.run_id, station.clock.now())
