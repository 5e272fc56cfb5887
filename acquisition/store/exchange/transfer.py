"""Copying runs from one database to another, seals and all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice

from sqlalchemy import Connection, select

from acquisition.locks import is_locked
from acquisition.store import schema
from acquisition.store.database.engine import snapshot, transaction
from acquisition.store.database.failures import ClashError
from acquisition.store.database.locations import is_server, locks_folder
from acquisition.store.exchange.conflicts import Copied, compare_run, compare_standard, taken_number
from acquisition.store.exchange.sealed_records import (
    AT_START,
    DatabaseRecords,
    SealedRecords,
    SealedRun,
    SealedStandard,
    named,
)
from acquisition.store.integrity.chain import lock, move_head
from acquisition.store.integrity.seals import Change, refuse_changes, run_changes, standard_changes
from acquisition.store.runs import audit
from acquisition.store.runs.register import insert_standard
from acquisition.store.store import Store, id_of, insert_run
from analysis import InputError

_ROWS_AT_ONCE = 5000
# SQLite has one writer at a time. So many readings hold up a run for a few seconds.
_READINGS_BESIDE_A_RUN = 100_000
# Every clash means that another writer has got through.
_TRIES = 20
_WRITTEN = ("added", "extended")
_runs = schema.runs.c


@dataclass(frozen=True)
class Transfer:
    """Those asked for and those that they depend on, oldest first."""

    runs: tuple[Copied, ...]
    standards: tuple[Copied, ...]

    @property
    def conflicts(self) -> list[str]:
        return [each.note for each in (*self.runs, *self.standards) if each.outcome == "conflict"]

    @property
    def changed(self) -> bool:
        return any(each.outcome in _WRITTEN for each in (*self.runs, *self.standards))


@dataclass(frozen=True)
class Payload:
    """Runs and standards to be copied, and where their rows are."""

    records: SealedRecords
    runs: Sequence[SealedRun]
    standards: Sequence[SealedStandard]


def payload_of(connection: Connection, runs: Sequence[str], standard_ids: Sequence[str] = ()) -> Payload:
    records = DatabaseRecords(connection)
    ids = set(records.runs(runs))
    ids |= {id_of(connection, name) for name in runs if name not in ids}
    found, standards = records.with_dependencies(ids, standard_ids)
    # All writers take runs in the same order, so that none waits for another that waits for it.
    return Payload(records, sorted(found, key=lambda run: run.id), standards)


def changes_in(payload: Payload) -> Iterator[Change]:
    for standard in payload.standards:
        yield from standard_changes(standard)
    for run in payload.runs:
        yield from run_changes(payload.records, run)


def _is_running(store: Store, run_id: str) -> bool:
    return is_locked(locks_folder(store.engine.url) / f"{run_id}.lock")


def _standards_outcome(
    payload: Payload, existing: DatabaseRecords, runs: Sequence[Copied]
) -> tuple[Copied, ...]:
    theirs = {each.id: each for each in existing.standards(each.id for each in payload.standards)}
    conflicts = {each.id for each in runs if each.outcome == "conflict"}
    return tuple(compare_standard(each, theirs.get(each.id), conflicts) for each in payload.standards)


def running_run(store: Store, connection: Connection) -> str | None:
    unfinished = connection.scalars(select(_runs.id).where(_runs.status == "running")).all()
    return next((run_id for run_id in unfinished if _is_running(store, run_id)), None)


def refuse_large_write(store: Store, connection: Connection, readings: int) -> None:
    """Refuses to add so many readings that a run would wait for the database until it gives up."""
    many = readings > _READINGS_BESIDE_A_RUN and not is_server(store.engine.url)
    if many and (run_id := running_run(store, connection)):
        raise InputError(
            f"Run {run_id} is running in {store.location}, and adding {readings} readings would hold "
            "it up. Nothing was added. Try again when it has ended."
        )


def preview(payload: Payload, target: Store) -> Transfer:
    """What a copy would do now. This only reads."""
    with snapshot(target.engine) as connection:
        existing = DatabaseRecords(connection)
        theirs = existing.runs(run.id for run in payload.runs)
        runs = [compare_run(payload.records, run, existing, theirs.get(run.id)) for run in payload.runs]
        readings = sum(
            payload.records.end(run, schema.readings).length
            - (existing.end(theirs[run.id], schema.readings).length if run.id in theirs else 0)
            for run, copied in zip(payload.runs, runs, strict=True)
            if copied.outcome in _WRITTEN
        )
        refuse_large_write(target, connection, readings)
        return Transfer(tuple(runs), _standards_outcome(payload, existing, runs))


def _write_run(
    source: SealedRecords, run: SealedRun, existing: DatabaseRecords, theirs: SealedRun | None
) -> None:
    connection = existing.connection
    number = theirs.key if theirs else insert_run(connection, {**source.header(run), **run.row})
    for table in schema.CHAINS:
        after, end = existing.end(theirs, table).length if theirs else 0, source.end(run, table)
        if end.length > after:
            rows = (named(table, row) | {"run": number} for row in source.rows(run, table, after))
            while batch := list(islice(rows, _ROWS_AT_ONCE)):
                connection.execute(table.insert(), batch)
        if end.length:
            move_head(connection, table, number, end)
    if theirs:
        columns = {name: run.row[name] for name in AT_START}
        connection.execute(schema.runs.update().where(_runs.number == number).values(**columns))


def _copy_run(source: SealedRecords, run: SealedRun, target: Store, existing: DatabaseRecords) -> Copied:
    theirs = None
    if number := existing.connection.scalar(select(_runs.number).where(_runs.id == run.id)):
        lock(existing.connection, number)
        theirs = existing.runs([run.id])[run.id]
    copied = compare_run(source, run, existing, theirs)
    if copied.outcome == "extended" and _is_running(target, run.id):
        problem = f"Run {run.id} is running in the target, so nothing was added to it. Pause it there first."
        return Copied(run.id, "conflict", problem)
    if copied.outcome in _WRITTEN:
        _write_run(source, run, existing, theirs)
    return copied


def _write(payload: Payload, target: Store, planned: Transfer, reason: str) -> Transfer:
    with transaction(target.engine) as connection:
        existing = DatabaseRecords(connection)
        if not is_server(target.engine.url):
            lock(connection, schema.WHOLE_STORE)  # SQLite's transaction begins with its first write
        runs = [
            _copy_run(payload.records, run, target, existing) if before.outcome in _WRITTEN else before
            for run, before in zip(payload.runs, planned.runs, strict=True)
        ]
        lock(connection, schema.WHOLE_STORE)
        for run, copied in zip(payload.runs, runs, strict=True):
            if copied.outcome in _WRITTEN:
                # Only under this lock do the numbers of all other writers show.
                if problem := taken_number(payload.records, run, existing):
                    raise ClashError(problem)
                action = audit.RUN_ADDED if copied.outcome == "added" else audit.RUN_EXTENDED
                details: Mapping[str, object] = {"seal": run.row["seal"], "revision": run.row["revision"]}
                audit.record(connection, schema.WHOLE_STORE, target.user, action, run.id, reason, **details)
        standards = _standards_outcome(payload, existing, runs)
        for standard, copied in zip(payload.standards, standards, strict=True):
            if copied.outcome == "added":
                entry = standard.data.get("replaces"), target.user, reason
                insert_standard(connection, standard.row, *entry, registered=standard.registered)
    return Transfer(tuple(runs), standards)


def write_copy(payload: Payload, target: Store, planned: Transfer, reason: str) -> Transfer:
    """In one transaction. The caller has checked the seals of all that is to be written."""
    for tries in count(1) if planned.changed else ():
        try:
            return _write(payload, target, planned, reason)
        except ClashError:
            if tries == _TRIES:
                raise
    return planned


def copy_runs(
    source: Store,
    target: Store,
    runs: Sequence[str],
    *,
    action: str,
    origin: str,
    standards: Sequence[str] = (),
    dry_run: bool = False,
) -> Transfer:
    """Copy runs with the standards that they used or gave, the runs behind those, and their as-found runs.

    A run of which the target holds the beginning is extended. One that went on differently in both places is
    a conflict and stays behind, while the others are copied. A broken seal raises BrokenSealError, and after
    any error the target is as it was. The target's audit trail says "`action` from `origin`".
    """
    with snapshot(source.engine) as connection:
        payload = payload_of(connection, runs, standards)
        advice = "`gascal verify` lists the changes."
        headless = (run for run in payload.runs if not run.has_its_heads)
        refuse_changes(changes_in(Payload(payload.records, list(headless), ())), source.location, advice)
        planned = preview(payload, target)
        # Checked before the target is locked, so that other benches need not wait for it.
        new = {each.id for each in (*planned.runs, *planned.standards) if each.outcome != "unchanged"}
        moving = [run for run in payload.runs if run.id in new], [s for s in payload.standards if s.id in new]
        refuse_changes(changes_in(Payload(payload.records, *moving)), source.location, advice)
        return planned if dry_run else write_copy(payload, target, planned, f"{action} from {origin}")
