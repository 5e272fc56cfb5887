"""Importing logs: all of them or none, and each only once."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any, Literal, cast

from acquisition import RunRecord, RunSummary, Store, StoredReading, StoreError
from acquisition.bench.bench_file import BenchFile
from acquisition.clock import timestamp
from acquisition.files.access import open_to_read, unreadable
from acquisition.files.toml import read_text, read_toml, validate
from acquisition.findings import Finding, finding_event
from acquisition.store.database.failures import NoDatabaseError
from acquisition.store.database.locations import Location
from acquisition.store.integrity.chain import to_json
from acquisition.store.records import Event
from acquisition.store.runs.revisions import Evaluation
from acquisition.store.runs.whole_runs import WholeRun, add_whole_runs
from acquisition.store.store import new_run_id
from analysis import InputError
from analysis.exceptions import located, refuse
from analysis.notices import notice
from gascal.kinds.default import log as default_log
from gascal.kinds.registry import all_kinds, kind_of
from gascal.logs.buffer import BufferedRecord
from gascal.logs.mapping import LogMapping, unfit_key
from gascal.logs.reader import LogReader, StepRows
from procedures import Plan, RunResult, result_of
from procedures.log_import import logged_procedure
from procedures.procedure import Procedure
from procedures.results.configuration import LOG
from procedures.results.dating import dated_ahead
from procedures.results.item_state import plan_reminders
from procedures.results.storage import links_of, software, stored_form

# The kind of link whose target is a digest of the log, the mapping, the bench and the plan together.
_INPUTS = "log inputs"


@dataclass(frozen=True)
class Imported:
    """A dry run's `result` has an id that no run will get. An "unchanged" log is not read again."""

    log: Path
    sha256: str
    outcome: Literal["imported", "unchanged", "dry run"]
    result: RunResult
    rows: int = 0
    rows_left_out: int = 0
    readings: int = 0
    steps: Sequence[StepRows] = ()
    notes: Sequence[str] = ()
    subject: str = ""

    @property
    def item_verdicts(self) -> dict[str, str | None]:
        """By serial number."""
        items = [item for item in self.result.items() if item.serial]
        # A nozzle has no verdict apart from that of its run.
        of_the_run = self.result.verdict if len(items) == 1 else None
        return {item.serial: item.verdict or of_the_run for item in items}


def _sha256(path: Path) -> str:
    try:
        with open_to_read(path) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None


def _mapping_of(path: Path, data: dict[str, Any], model: type[LogMapping]) -> tuple[LogMapping, list[str]]:
    """Without the keys that only other kinds of test have. Also returns those keys."""
    further = [key for key in data if key not in model.model_fields]
    # The other kinds are loaded only to explain a mistake.
    readers = [kind.part(default_log.Reader) for kind in all_kinds().values()] if further else []
    known = {key for each in (default_log.Reader, *readers) for key in each.mapping_type.model_fields}
    unfit = [key for key in further if key in known]
    with located(path):
        return validate(model, {key: value for key, value in data.items() if key not in unfit}), unfit


def reader_for(
    path: Path, data: dict[str, Any], procedure: Procedure[Any], file: IO[bytes]
) -> LogReader[Any]:
    """`data` is what the mapping file at `path` holds."""
    reader_type = kind_of(procedure.plan.procedure).part(default_log.Reader)
    mapping, unfit = _mapping_of(path, data, reader_type.mapping_type)
    reader = reader_type(cast("Any", mapping), procedure, file)
    problems = dict.fromkeys([*map(unfit_key, unfit), *reader.channels.problems])
    refuse(InputError(*problems).at(str(path)).problems)
    return reader


def _inputs_digest(sha256: str, mapping: LogMapping, plan: Plan, bench: BenchFile) -> str:
    """Without defaults, which a later version may add to."""
    inputs = [mapping.model_dump(mode="json", exclude_defaults=True, exclude={"bench", "plan"})]
    inputs += [each.model_dump(mode="json", exclude_defaults=True) for each in (plan, bench)]
    return hashlib.sha256(to_json([sha256, *inputs]).encode()).hexdigest()


def _finding_events(findings: list[Finding], override: str, time: float) -> list[Event]:
    refuse(each.message for each in findings if each.severity == "error")
    overdue = [each.message for each in findings if each.severity == "overridable"]
    if not override.strip():
        refuse(overdue, 'To import all the same, give --override "REASON". The reason goes on the report.')
    return [Event(time, 0, *finding_event(each, override)) for each in dict.fromkeys(findings)]


def _pending_run(
    log: Path, reader: LogReader[Any], origin: dict[str, Any], store: Store | None, override: str
) -> tuple[RunRecord, RunResult]:
    """A finished and evaluated run that is not stored yet. `origin` names its file and its mapping."""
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


class _Batch:
    def __init__(
        self, mapping: Path, files: dict[str, Path | str | None], again: str, override: str, file: IO[bytes]
    ) -> None:
        self._path, self._files, self._file = mapping, files, file
        self._again, self._override = again.strip(), override
        self._data, self._text = read_toml(mapping), read_text(mapping)
        self.runs: dict[str, tuple[Imported, WholeRun]] = {}

    def _file_for(self, key: str, log: Path) -> Path:
        named = str(self._data.get(key, "")) or None
        if (path := self._files[key] or (named and self._path.parent / named)) is None:
            raise InputError(f'{self._path}: {key}: is missing. Add {key} = "{key}.toml", or give --{key}.')
        return Path(str(path).replace("{log}", log.stem))

    def add(self, log: Path, store: Store | None) -> tuple[str, str | None]:
        """Returns its SHA-256, and the run if the store has it already."""
        try:
            digest = _sha256(log)
            procedure = logged_procedure(self._file_for("plan", log), self._file_for("bench", log))
        except InputError:
            _mapping_of(self._path, self._data, LogMapping)  # a mistake in the mapping may be the cause
            raise
        with kind_of(procedure.plan.procedure).reporting_bugs():
            return digest, self._read(log, digest, procedure, store)

    def _read(self, log: Path, digest: str, procedure: Procedure[Any], store: Store | None) -> str | None:
        reader = reader_for(self._path, self._data, procedure, self._file)
        mapping = reader.mapping
        whole = _inputs_digest(digest, mapping, procedure.plan, reader.bench)
        if store:
            then = (
                _inputs_digest(digest, mapping, x, reader.bench) for x in reader.earlier_plans(store, digest)
            )
            for inputs in chain([whole], then):
                if same := store.register.runs_linked_to(_INPUTS, [inputs]):
                    return same[0]
        if digest in self.runs:
            if self.runs[digest][1].unique[1] != whole:
                raise InputError(
                    f"{log}: another of these logs has the same content, but another plan. Check both."
                )
            return None
        earlier = ", ".join(store.register.runs_linked_to(LOG, [digest])) if store else ""
        if earlier and not self._again:
            raise InputError(
                f"{log}: it is run {earlier} already, with another mapping, bench or plan. "
                '`gascal reprocess` corrects that run. To import it as a further run, give --again "REASON".'
            )
        if earlier:
            reader.warn(notice("log.imported_again", runs=earlier, reason=self._again))
        origin: dict[str, Any] = {"file": log.name, "sha256": digest, "mapping": self._path.name}
        stated = {"steadiness": mapping.rows.steadiness.strip(), "mapping_text": self._text}
        record, result = _pending_run(log, reader, origin | stated, store, self._override)
        if _sha256(log) != digest:
            raise InputError(
                f"{log}: it changed while it was read. Import it once the other system has finished."
            )
        links = [(LOG, digest), *reader.links, *links_of(record.configuration)]
        run = WholeRun(
            record,
            (reading._asdict() for reading in reader.buffer.readings()),
            reader.buffer.count,
            Evaluation(stored_form(result), software(), links=links),
            list(reader.standards.values()),
            (_INPUTS, whole),
            self._again if earlier else "",
            origin,
        )
        rows = reader.rows
        counts = rows.count, rows.left_out.total() + rows.same_times.copies.count, reader.buffer.count
        details = reader.placed, reader.notes, procedure.subject
        self.runs[digest] = Imported(log, digest, "dry run", result, *counts, *details), run
        return None


def import_logs(
    database: Store | Location,
    logs: Sequence[Path | str] | Path,
    mapping: Path | str,
    *,
    plan: Path | str | None = None,
    bench: Path | str | None = None,
    dry_run: bool = False,
    override: str = "",
    again: str = "",
    progress: Callable[[str], None] = lambda message: None,
) -> list[Imported]:
    """Each log becomes one run. If any fails, an InputError names the problems and nothing is stored.

    `plan` and `bench` replace the mapping's. `override` is the reason for accepting an overdue certificate,
    and `again` that for importing a log once more, with another mapping, bench or plan.
    """
    logs = [logs] if isinstance(logs, str | Path) else logs
    with ExitStack() as stack:
        store = database if isinstance(database, Store) else None
        if not isinstance(database, Store):
            with suppress(NoDatabaseError):  # it is made only once there is something to store
                store = stack.enter_context(Store(database, create=False))
        found = []
        problems: list[str] = []
        try:
            file = stack.enter_context(TemporaryFile())
            batch = _Batch(Path(mapping), {"plan": plan, "bench": bench}, again, override, file)
            for log in map(Path, logs):
                progress(f"Reading {log}")
                try:
                    found.append((log, *batch.add(log, store)))
                except InputError as error:
                    problems += error.problems
            refuse(dict.fromkeys(problems), *["No log was imported."] * (len(logs) > 1))
            if batch.runs and not dry_run:
                progress("Storing")
                store = store or stack.enter_context(Store(cast("Location", database)))
                add_whole_runs(store, [run for _, run in batch.runs.values()])
        except OSError as error:
            raise StoreError(
                f"{gettempdir()}: cannot be written ({error.strerror}). Nothing was imported. Check the disk."
            ) from None
        reports: list[Imported] = []
        for log, digest, known in found:
            if known and store:
                reports.append(Imported(log, digest, "unchanged", result_of(store, known)))
            elif twin := next((each for each in reports if each.sha256 == digest), None):
                reports.append(Imported(log, digest, "unchanged", twin.result))
            else:
                report, _ = batch.runs[digest]
                if store and not dry_run:
                    report = replace(
                        report, outcome="imported", result=result_of(store, report.result.run_id)
                    )
                reports.append(report)
        return reports
