"""Goes on with a stored run: safe state, the same instruments and items, then its open steps."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from acquisition import RunRecord, Store, StoreError
from acquisition.clock import timestamp
from acquisition.findings import Finding, errors, event_notice, warnings
from acquisition.instruments.recovery import make_safe_with_others
from acquisition.instruments.safety import SafeStep
from acquisition.instruments.station import Station
from acquisition.operator.dialogue import NoAnswerError
from acquisition.store.runs.run_log import RunLog
from analysis import InputError
from analysis.notices import as_notice, notice
from drivers import Identity
from procedures.custom import CustomProcedure, script_of
from procedures.procedure import Procedure
from procedures.results.configuration import RunConfiguration
from procedures.results.legacy_text import same_finding
from procedures.results.run_result import RunResult
from procedures.running import checking
from procedures.running.abort import AbortedError
from procedures.running.run_context import RunContext
from procedures.running.runner import (
    NotReadyError,
    announce_unconfirmed,
    carry_out,
    not_safe_findings,
    note_findings,
    refuse_unless_ready,
    reporting_safe_state,
    safe_state_in_words,
)
from procedures.running.step_status import StepStatus, open_steps


def _on_resuming(finding: Finding) -> Finding:
    """An item whose instrument no longer answers need not stop the others."""
    text = as_notice(finding.message)
    if finding.severity == "nonconformity":
        return Finding(severity="error", message=f"It has changed since the run began. {text}")
    if text.code == "run.overdue":
        text = notice("run.overdue_on_resuming", at=text.place, **text.params)
    of_an_item = finding.severity == "fault" and text.item
    return Finding(severity="overridable" if of_an_item else finding.severity, message=text)


def _is_known(finding: Finding, record: RunRecord) -> bool:
    """What was overridden or warned of before needs no second reason."""
    known = [event_notice("finding", note) for note in record.notes("override")]
    known += [event_notice("message", note) for note in record.notes("warning")]
    forms = finding.message, _on_resuming(finding).message
    harmless = finding.severity in ("overridable", "nonconformity", "warning")
    return harmless and any(same_finding(form, each) for form in forms for each in known)


def _findings_on_resuming(
    procedure: Procedure[Any], record: RunRecord, station: Station, store: Store, steps: Sequence[SafeStep]
) -> list[Finding]:
    try:
        findings = checking.check(procedure, station, store)
    except InputError as error:
        return errors(*error.problems)
    if not procedure.bench.path.exists():
        findings += warnings(notice("run.bench_file_gone", file=procedure.bench.path))
    findings = [_on_resuming(finding) for finding in findings if not _is_known(finding, record)]
    findings += not_safe_findings(station, steps)
    if station.simulated != record.summary.simulated:
        findings += errors(
            "A run cannot go on with real instruments in place of simulated ones, or the reverse."
        )
    if isinstance(procedure, CustomProcedure) and not any(each.severity == "error" for each in findings):
        names = [step.name for step in RunConfiguration(record.configuration).steps]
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
    for each in RunConfiguration(record.configuration).instruments:
        station.add(each.name, Identity(each.model, each.serial, each.firmware))
    announce_unconfirmed(station)
    return make_safe_with_others(station)


def note_refusal(
    record: RunRecord, log: RunLog, time: float, problems: Sequence[str], steps: Sequence[SafeStep]
) -> None:
    data = {"problems": list(problems), "since": _still_since(record, log)}
    with suppress(StoreError):  # the refusal itself matters more
        log.add_event(time, 0, "resume_refused", data | {"safe_state": [step.model_dump() for step in steps]})


def resume_procedure(
    procedure: Procedure[Any], run: str, store: Store, context: RunContext, *, override: str = ""
) -> RunResult:
    """Make the bench safe, see that its instruments are the same, and go on from the unfinished step.

    `procedure` comes from `stored_procedure`.
    """
    with (
        context.abort.on_signals(),
        # First, as a guardian may be writing.
        context.station(procedure.bench, procedure.roles, use="run") as station,
        store.reopen_run(run) as log,
    ):
        station.state.name_run(log.run_id, procedure.subject)
        record = store.load(log.run_id)
        steps = make_stored_safe(record, station)
        context.listener.secured(steps)
        try:
            findings = _findings_on_resuming(procedure, record, station, store, steps)
            refuse_unless_ready(findings, override)
            answer = _confirm_items(procedure, station) if open_steps(record) else None
            context.abort.check()
        except (NotReadyError, AbortedError) as refusal:
            note_refusal(record, log, station.clock.now(), str(refusal).splitlines(), steps)
            station.operator.dialogue.tell(safe_state_in_words(steps))
            raise

        was = "interrupted" if record.summary.status == "running" else record.summary.status
        resumed = {"was": was, "since": _still_since(record, log), "connections": station.connections}
        now = station.clock.now()
        with reporting_safe_state(log.run_id, steps):
            if isinstance(procedure, CustomProcedure) and procedure.source != (script_of(record) or ""):
                log.add_event(now, 0, "script_changed", {"text": procedure.source})
            safe_state = [step.model_dump() for step in steps]
            log.resume(now, resumed | {"safe_state": safe_state, "same_items": answer})
            note_findings(log, station, findings, override)
        return carry_out(procedure, station, store, log, StepStatus(record.events), context)
