"""One log as a finished and evaluated run that is not stored yet."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import IO, Any

from acquisition import RunRecord, RunSummary, Store
from acquisition.clock import timestamp
from acquisition.findings import Finding
from acquisition.store.integrity.chain import to_json
from acquisition.store.records import Event
from acquisition.store.store import new_run_id
from analysis import InputError
from analysis.exceptions import refuse
from gascal.kinds.flow.log import FlowReader
from gascal.kinds.vcd.log import VcdReader
from gascal.logs.buffer import BufferedRecord
from gascal.logs.mapping import LogMapping
from gascal.logs.reader import LogReader
from gascal.logs.same_times import has_coarse_clock
from gascal.tables import open_table
from procedures import RunResult
from procedures.catalogue import evaluate
from procedures.log_import import certificate_findings
from procedures.meter.procedure import MeterCalibration
from procedures.nozzle.procedure import NozzleCalibration
from procedures.procedure import Procedure
from procedures.results.configuration import LOG
from procedures.results.dating import dated_ahead
from procedures.results.item_state import plan_reminders
from procedures.results.storage import software
from procedures.vcd.procedure import VcdTest


@dataclass(frozen=True)
class PendingRun:
    """`notes` are for whoever imports it, and are no part of the run."""

    reader: LogReader[Any]
    record: RunRecord
    result: RunResult
    notes: list[str]


def reader_for(mapping: LogMapping, path: Path, procedure: Procedure[Any], file: IO[bytes]) -> LogReader[Any]:
    assert isinstance(procedure, VcdTest | MeterCalibration | NozzleCalibration)
    reader = (
        VcdReader(mapping, procedure, file)
        if isinstance(procedure, VcdTest)
        else FlowReader(mapping, procedure, file)
    )
    refuse(f"{path}: {problem}" for problem in dict.fromkeys(reader.channels.problems))
    return reader


def _read(log: Path, reader: LogReader[Any]) -> list[str]:
    columns = [reader.rows.time_column, *reader.channels.columns]

    @cache
    def is_coarse() -> bool:
        with open_table(log, columns, reader.mapping.options) as again:
            return has_coarse_clock(again, columns[0].name)

    reader.rows.same_times.is_coarse = is_coarse
    with open_table(log, columns, reader.mapping.options) as table:
        refuse(reader.channels.take_units(table))
        reader.read(table)
        return table.notes


def _noted(findings: list[Finding], override: str, time: float) -> Iterator[Event]:
    refuse(each.message for each in findings if each.severity == "error")
    overdue = [each.message for each in findings if each.severity == "overridable"]
    if not override.strip():
        refuse(overdue, 'To import all the same, give --override "REASON". The reason goes on the report.')
    for each in dict.fromkeys(findings):
        if each.severity == "overridable":
            yield Event(time, 0, "override", {"finding": each.message, "reason": override})
        else:
            yield Event(time, 0, "warning", {"message": each.message})


def _require_a_result(log: Path, result: RunResult) -> None:
    """Such a run comes from a wrong mapping, and would only stand in the way of the right one."""
    data = result.model_dump()
    if any(point.get("error_pct") is not None or point.get("cd") is not None for point in data["points"]):
        return
    items = [*data.get("meters", ()), *filter(None, [data.get("nozzle")])]
    causes = [
        f"point {x['point']}, lap {x['number']}: {x['invalid']}" for item in items for x in item["laps"]
    ]
    causes = causes or [f"point {p['number']}: {why}" for p in data["points"] for why in p["remarks"]]
    raise InputError(
        f"{log}: no point has a result, so nothing was imported. Check mapping and plan.", *causes[:3]
    )


def pending_run(
    log: Path, reader: LogReader[Any], origin: dict[str, Any], store: Store | None, override: str
) -> PendingRun:
    """`origin` says which file and which mapping this is."""
    notes, procedure, bench = _read(log, reader), reader.procedure, reader.procedure.bench
    try:
        own = reader.assign_steps(store)
    except InputError as error:
        raise error.at(str(log)) from None
    segments = reader.buffer.segments
    started, ended = segments[0].started, max(each.ended for each in segments)
    day = datetime.fromtimestamp(started, UTC).date()
    reader.findings += certificate_findings(bench, reader.sensors, reader.standards, day, store)
    simulated = bench.file.simulation is not None
    # This stays on the record, as the date is no more right once that day has come.
    if cause := dated_ahead(timestamp(ended), simulated=simulated, imported=True):
        reader.warn(f"When it was imported, this log was {cause}")
        notes.append("A run that is dated in the future gets no certificate, and gives no standard.")
    for reason, count in reader.rows.left_out.items():
        reader.warn(f"{count} of the log's {reader.rows.count} rows were left out: {reason}")
    configuration = {
        "bench": bench.snapshot(day),
        "plan": procedure.plan.model_dump(mode="json"),
        "files": {"bench": str(bench.path.resolve()), "plan": str(procedure.plan_path.resolve())},
        "roles": reader.roles,
        "sensors": list(reader.sensors),
        "instruments": [],
        "software": software(),
        LOG: origin,
        **own,
    }
    header = new_run_id(started), procedure.plan.procedure, procedure.subject, simulated, started, ended
    events = [*_noted(reader.findings, override, started), *reader.events]
    record = RunRecord(RunSummary(*header, "finished", None), json.loads(to_json(configuration)), events, ())
    try:
        result = evaluate(BufferedRecord.of(record, reader.buffer))
    except InputError as error:
        raise error.at(str(log)) from None
    _require_a_result(log, result)
    if any("The log does not show" in event.data.get("why", "") for event in events):
        notes.append(
            "If the other system made sure of steadiness, state how in the mapping's rows.steadiness."
        )
    notes += plan_reminders(store, record.configuration["plan"], record.summary)
    return PendingRun(reader, record, result, notes)
