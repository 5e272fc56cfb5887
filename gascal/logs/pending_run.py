"""One log as a finished and evaluated run that is not stored yet."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from acquisition import RunRecord, RunSummary, Store, StoredReading
from acquisition.clock import timestamp
from acquisition.findings import Finding, finding_event
from acquisition.store.integrity.chain import to_json
from acquisition.store.records import Event
from acquisition.store.store import new_run_id
from analysis.exceptions import located, refuse
from analysis.notices import notice
from gascal.logs.buffer import BufferedRecord
from gascal.logs.reader import LogReader
from procedures import RunResult
from procedures.results.configuration import LOG
from procedures.results.dating import dated_ahead
from procedures.results.item_state import plan_reminders
from procedures.results.storage import software


def _finding_events(findings: list[Finding], override: str, time: float) -> list[Event]:
    refuse(each.message for each in findings if each.severity == "error")
    overdue = [each.message for each in findings if each.severity == "overridable"]
    if not override.strip():
        refuse(overdue, 'To import all the same, give --override "REASON". The reason goes on the report.')
    return [Event(time, 0, *finding_event(each, override)) for each in dict.fromkeys(findings)]


def pending_run(
    log: Path, reader: LogReader[Any], origin: dict[str, Any], store: Store | None, override: str
) -> tuple[RunRecord, RunResult]:
    """`origin` says which file and which mapping this is."""
    procedure, bench = reader.procedure, reader.procedure.bench
    reader.read(log)
    with located(log):
        own = reader.assign_steps(store)
    segments = reader.buffer.segments
    started, ended = segments[0].started, max(each.ended for each in segments)
    day = datetime.fromtimestamp(started, UTC).date()
    reader.check_certificates(day, store)
    simulated = bench.file.simulation is not None
    # This stays on the record, as the date is still wrong when that day has come.
    if cause := dated_ahead(timestamp(ended), simulated=simulated, imported=True):
        reader.warn(notice("log.dated_ahead", cause=cause))
        reader.notes.append("A run that is dated in the future gets no certificate, and gives no standard.")
    for reason, count in reader.rows.left_out.items():
        reader.warn(notice("log.left_out", count=count, total=reader.rows.count, reason=reason))
    configuration = {
        "bench": bench.snapshot(day),
        **procedure.stored_plan(),
        "roles": reader.roles,
        "sensors": list(reader.sensors),
        "instruments": [],
        "software": software(),
        LOG: origin,
        **own,
    }
    header = new_run_id(started), procedure.plan.procedure, procedure.subject, simulated, started, ended
    events = [*_finding_events(reader.findings, override, started), *reader.events]
    readings = cast("Sequence[StoredReading]", reader.buffer)
    record = BufferedRecord(
        RunSummary(*header, "finished", None), json.loads(to_json(configuration)), events, readings
    )
    with located(log):
        result = reader.evaluate(record)
    reader.notes += plan_reminders(store, record.configuration["plan"], record.summary)
    return record, result
