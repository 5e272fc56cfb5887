"""Importing logs: all of them or none, and each only once."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any, Literal

from acquisition import Store, StoreError
from acquisition.files.toml import read_text, unreadable
from acquisition.store.database.failures import NoDatabaseError
from acquisition.store.database.locations import Location
from acquisition.store.integrity.chain import to_json
from acquisition.store.runs.revisions import Evaluation
from acquisition.store.runs.whole_runs import WholeRun, add_whole_runs
from analysis import InputError
from analysis.exceptions import refuse
from gascal.kinds.meter.earlier_rules import with_earlier_rules
from gascal.logs.mapping import load_mapping
from gascal.logs.pending_run import PendingRun, pending_run, reader_for
from gascal.logs.reader import StepRows
from procedures import RunResult, result_of
from procedures.log_import import logged_procedure
from procedures.meter.result import MeterRunResult
from procedures.nozzle.result import NozzleRunResult
from procedures.results.configuration import LOG
from procedures.results.search_words import links_of
from procedures.results.storage import software, stored_form
from procedures.vcd.result import VcdResult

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
        result = self.result
        if isinstance(result, NozzleRunResult):
            return {result.nozzle.serial: result.verdict}
        assert isinstance(result, VcdResult | MeterRunResult)
        items = result.devices if isinstance(result, VcdResult) else result.meters
        return {item.serial: item.verdict for item in items}


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None


class _Batch:
    def __init__(
        self, mapping: Path, files: dict[str, Path | None], again: str, override: str, file: IO[bytes]
    ) -> None:
        self._path, self._files, self._file = mapping, files, file
        self._again, self._override = again.strip(), override
        self._mapping, self._text = load_mapping(mapping), read_text(mapping)
        self.runs: dict[str, tuple[PendingRun, WholeRun]] = {}

    def _file_for(self, key: str, log: Path) -> Path:
        named = getattr(self._mapping, key)
        if (path := self._files[key] or (named and self._path.parent / named)) is None:
            raise InputError(f'{self._path}: {key}: is missing. Add {key} = "{key}.toml", or give --{key}.')
        return Path(str(path).replace("{log}", log.stem))

    def add(self, log: Path, store: Store | None) -> tuple[str, str | None]:
        """Returns its SHA-256, and the run if the store has it already."""
        mapping, digest = self._mapping, _sha256(log)
        procedure = logged_procedure(self._file_for("plan", log), self._file_for("bench", log))
        reader = reader_for(mapping, self._path, procedure, self._file)
        # Without defaults, which a later version may add to.
        inputs = [
            each.model_dump(mode="json", exclude_defaults=True)
            for each in (mapping, procedure.plan, procedure.bench.file)
        ]
        inputs[0] = {key: value for key, value in inputs[0].items() if key not in ("bench", "plan")}
        whole = hashlib.sha256(to_json([digest, *inputs]).encode()).hexdigest()
        if store and (same := store.register.runs_linked_to(_INPUTS, [whole])):
            return digest, same[0]
        for plan in with_earlier_rules(store, digest, procedure.plan) if store else ():
            then = [digest, inputs[0], plan.model_dump(mode="json", exclude_defaults=True), inputs[2]]
            known = hashlib.sha256(to_json(then).encode()).hexdigest()
            if store and (same := store.register.runs_linked_to(_INPUTS, [known])):
                return digest, same[0]
        if digest in self.runs:
            if self.runs[digest][1].unique[1] != whole:
                raise InputError(
                    f"{log}: another of these logs has the same content, but another plan. Check both."
                )
            return digest, None
        earlier = ", ".join(store.register.runs_linked_to(LOG, [digest])) if store else ""
        if earlier and not self._again:
            raise InputError(
                f"{log}: it is run {earlier} already, with another mapping, bench or plan. "
                '`gascal reprocess` corrects that run. To import it as a further run, give --again "REASON".'
            )
        if earlier:
            reader.warn(f"This log is also run {earlier}. It was imported again: {self._again}")
        origin: dict[str, Any] = {"file": log.name, "sha256": digest, "mapping": self._path.name}
        pending = pending_run(
            log,
            reader,
            origin | {"steadiness": mapping.rows.steadiness.strip(), "mapping_text": self._text},
            store,
            self._override,
        )
        if _sha256(log) != digest:
            raise InputError(
                f"{log}: it changed while it was read. Import it once the other system has finished."
            )
        links = [(LOG, digest), *reader.links, *links_of(pending.record.configuration)]
        run = WholeRun(
            pending.record,
            (reading._asdict() for reading in reader.buffer.readings()),
            reader.buffer.count,
            Evaluation(stored_form(pending.result), software(), links=links),
            list(reader.standards.values()),
            (_INPUTS, whole),
            self._again if earlier else "",
            origin,
        )
        self.runs[digest] = pending, run
        return digest, None


def _report(log: Path, digest: str, pending: PendingRun, store: Store | None) -> Imported:
    reader = pending.reader
    rows = reader.rows
    counts = rows.count, rows.left_out.total() + rows.same_times.copies.count, reader.buffer.count
    result = result_of(store, pending.result.run_id) if store else pending.result
    return Imported(
        log,
        digest,
        "imported" if store else "dry run",
        result,
        *counts,
        reader.placed,
        pending.notes,
        reader.procedure.subject,
    )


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
            batch = _Batch(
                Path(mapping),
                {"plan": Path(plan) if plan else None, "bench": Path(bench) if bench else None},
                again,
                override,
                stack.enter_context(TemporaryFile()),
            )
            for log in map(Path, logs):
                progress(f"Reading {log}")
                try:
                    found.append((log, *batch.add(log, store)))
                except InputError as error:
                    problems += error.problems
            refuse(dict.fromkeys(problems), *["No log was imported."] * (len(logs) > 1))
            if batch.runs and not dry_run:
                progress("Storing")
                if store is None and not isinstance(database, Store):
                    store = stack.enter_context(Store(database))
                assert store is not None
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
                reports.append(_report(log, digest, batch.runs[digest][0], None if dry_run else store))
        return reports
