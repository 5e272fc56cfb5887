"""Runs a procedure: checks, record, test, safe state, evaluation."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from acquisition.dialogue import Dialogue, NoAnswerError, Prompt
from acquisition.findings import Finding
from acquisition.operator import Display, Operator
from acquisition.safety import SafeStep, make_safe
from acquisition.sampler import Sampler
from acquisition.station import Station
from acquisition.store import RunLog, Status, Store
from acquisition.store.register import USED_STANDARD
from analysis import InputError, StoppedError
from analysis.results import Result
from drivers import Clock, InstrumentError
from procedures import checking
from procedures.abort import Abort, AbortedError
from procedures.catalogue import evaluate, software
from procedures.outcome import RunResult, UsedInstrument
from procedures.procedure import Procedure
from procedures.progress import Watcher
from procedures.run import Run


class NotReadyError(InputError):
    """The checks found something that stops the run. Nothing has moved and nothing is stored."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(*(finding.message for finding in findings))
        self.findings = findings


@dataclass(frozen=True)
class Surroundings:
    """The time, the person and the screen of a run. `connections` replace those of the bench file."""

    clock: Clock
    dialogue: Dialogue
    watcher: Watcher = lambda progress: None
    connections: Mapping[str, str] = field(default_factory=dict)
    abort: Abort = field(default_factory=Abort)


@dataclass(frozen=True)
class _AbortableDialogue:
    dialogue: Dialogue
    abort: Abort

    def ask(self, prompt: Prompt) -> str:
        with self.abort.while_prompting():
            if not prompt.makes_safe:
                self.abort.check()
            return self.dialogue.ask(prompt)

    def tell(self, message: str) -> None:
        with suppress(OSError):  # a closed terminal must not cost the safe state or the record
            self.dialogue.tell(message)


def _station(procedure: Procedure[Any], surroundings: Surroundings) -> Station:
    operator = Operator(_AbortableDialogue(surroundings.dialogue, surroundings.abort))
    for sensor in procedure.sensors():
        if unit := sensor.entry.numbers.typed_unit:
            operator.displays[sensor.address] = Display(sensor.name, unit, sensor.usable_range)
    return Station(procedure.bench, procedure.roles, surroundings.clock, operator, surroundings.connections)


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
    with _station(procedure, surroundings) as station:
        findings = tuple(checking.check(procedure, station, store))
        return Checked(simulated=station.simulated, findings=findings, instruments=_instruments(station))


def _start_record(procedure: Procedure[Any], station: Station, store: Store) -> RunLog:
    basis = procedure.basis()
    configuration = {
        "bench": procedure.bench.snapshot(station.today),
        "plan": procedure.plan.model_dump(mode="json"),
        "roles": dict(procedure.roles),
        "sensors": [sensor.name for sensor in procedure.sensors()],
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


def _note_findings(run: Run, findings: Sequence[Finding], override: str) -> None:
    for instrument in _instruments(run.station):
        run.note("identity", instrument.model_dump())
    for finding in findings:
        if finding.severity == "overridable":
            run.note("override", {"finding": finding.message, "reason": override})
            run.operator.dialogue.tell(f"Overridden: {finding.message}")
        else:
            run.warn(finding.message)


def _ending(error: BaseException | None) -> tuple[Status, str | None]:
    if error is None:
        return "finished", None
    if isinstance(error, AbortedError | NoAnswerError | KeyboardInterrupt):
        return "aborted", str(error) or "Ctrl-C was pressed."
    if isinstance(error, StoppedError | InstrumentError | InputError):
        return "failed", str(error)
    return "failed", f"Internal error: {error!r}"


def _announce_unconfirmed(station: Station, steps: Sequence[SafeStep]) -> None:
    for step in steps:
        if step.outcome == "unconfirmed":
            message = f"NOT CONFIRMED SAFE. {step.action} by hand. {step.cause}"
            station.operator.dialogue.tell(message)


def run_procedure(
    procedure: Procedure[Any], store: Store, surroundings: Surroundings, *, override: str = ""
) -> RunResult:
    """Run a plan to its end or its first fault, and return the stored result.

    `override` is the reason for going on despite an overdue standard or a wrong serial number.
    """
    abort, clock = surroundings.abort, surroundings.clock
    with abort.on_signals(), _station(procedure, surroundings) as station, Sampler(station) as sampler:
        findings = checking.check(procedure, station, store)
        stopping = {"error", "fault"} | (set() if override.strip() else {"overridable"})
        if blocking := [finding for finding in findings if finding.severity in stopping]:
            raise NotReadyError(blocking)
        abort.check()

        log = _start_record(procedure, station, store)
        run = Run(station, sampler, log, procedure.outline(), abort, surroundings.watcher)
        station.operator.record = run.note
        failure = None
        try:
            _note_findings(run, findings, override)
            procedure.perform(run)
        except BaseException as error:
            failure = error
        with suppress(Exception):
            run.show("Making the bench safe")
        safe_steps = make_safe(station)
        _announce_unconfirmed(station, safe_steps)

        status, reason = _ending(failure)
        if reason:
            log.add_event(clock.now(), 0, "stopped", {"reason": reason})
        log.add_event(clock.now(), 0, "safe_state", {"steps": [step.model_dump() for step in safe_steps]})
        log.end(clock.now(), status)
        if failure and reason and reason.startswith("Internal error"):
            raise failure
        result = evaluate(store.load(log.run_id))
        stored = result.model_dump(mode="json", exclude_computed_fields=True)
        store.add_evaluation(log.run_id, stored, software(), clock.now())
        return result
