"""Pushing a bench's records to an archive, and pulling records from it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sqlalchemy import select

from acquisition.store import schema
from acquisition.store.database.engine import snapshot, transaction
from acquisition.store.database.failures import StoreError, UnfitError
from acquisition.store.database.locations import Location, is_same, is_server, name_of
from acquisition.store.exchange import copied_status
from acquisition.store.exchange.conflicts import Copied
from acquisition.store.exchange.run_index import IndexEntry, compare, index_of
from acquisition.store.exchange.sealed_records import DatabaseRecords
from acquisition.store.exchange.transfer import Transfer, copy_runs, running_run
from acquisition.store.integrity.seals import BrokenSealError
from acquisition.store.records import RUNNING_WHEN_COPIED
from acquisition.store.runs.links import Search
from acquisition.store.store import Store, number_of, run_names
from analysis import InputError

# Told how many runs are done, and of how many, before each transaction. It may raise to stop there.
Watcher = Callable[[int, int], None]
# A transaction takes whole runs up to about this much. A cut loses no more, and other benches wait no longer.
_READINGS_AT_ONCE, _RUNS_AT_ONCE = 50_000, 50
_STRONGEST_FIRST = ("conflict", "added", "extended", "unchanged")


@dataclass(frozen=True)
class Selection:
    """What to pull. Named runs must also meet the search. An empty one brings up to date what is held."""

    runs: Sequence[str] = ()
    search: Search | None = None
    standards: Sequence[str] = ()
    all_runs: bool = False
    all_standards: bool = False

    def __bool__(self) -> bool:
        return any((self.runs, self.search, self.standards, self.all_runs, self.all_standards))


def open_archive(location: Location, *, create: bool = False, user: str = "") -> Store:
    """A file's folder is never made: a missing one means a drive that is not there."""
    if not is_server(location):
        path = Path(name_of(location))
        if not (path.parent if create else path).exists():
            missing = "its folder does not exist" if create else "there is no archive here"
            raise InputError(f"{path}: {missing}. Check the archive's path, and that its drive is connected.")
    return Store(location, create=create, user=user)


def _batches(runs: Sequence[str], sizes: Mapping[str, IndexEntry]) -> Iterator[list[str]]:
    batch, readings = list[str](), 0
    for run in runs:
        if batch and (readings + sizes[run].readings > _READINGS_AT_ONCE or len(batch) == _RUNS_AT_ONCE):
            yield batch
            batch, readings = [], 0
        batch.append(run)
        readings += sizes[run].readings
    if batch:
        yield batch


def _merge(known: dict[str, Copied], more: Iterable[Copied]) -> None:
    """Several batches may depend on the same run. What the first did with it is reported."""
    for each in more:
        both = known.get(each.id, each), each
        known[each.id] = min(both, key=lambda copied: _STRONGEST_FIRST.index(copied.outcome))


class _Copier:
    def __init__(self, source: Store, target: Store, action: str, dry_run: bool) -> None:
        if is_same(source.engine.url, target.engine.url):
            raise InputError(
                f"{source.location} is both the database and the archive. Check --db and --archive."
            )
        self._source, self._target, self._action, self._dry_run = source, target, action, dry_run
        origin = source.location if is_server(source.engine.url) else str(Path(source.location).resolve())
        self._reason = f"{action} from {origin}"
        self._copy_runs = partial(copy_runs, source, target, action=action, origin=origin, dry_run=dry_run)
        self._runs: dict[str, Copied] = {}
        self._standards: dict[str, Copied] = {}

    def _copy(self, runs: Sequence[str], standards: Sequence[str] = ()) -> None:
        """What cannot be copied stays behind alone."""
        try:
            done = self._copy_runs(runs, standards=standards)
        except (BrokenSealError, UnfitError) as error:
            if len(runs) + len(standards) > 1:
                for run in runs:
                    self._copy([run])
                for standard in standards:
                    self._copy([], [standard])
            else:
                cause = error.cause if isinstance(error, BrokenSealError) else error
                kind, known = ("Run", self._runs) if runs else ("Standard", self._standards)
                for name in (*runs, *standards):
                    _merge(known, [Copied(name, "conflict", f"{kind} {name} stays behind. {cause}")])
        else:
            _merge(self._runs, done.runs)
            _merge(self._standards, done.standards)

    def _copy_status(self, run: str) -> None:
        copied = self._runs.get(run, Copied(run, "unchanged"))
        status, news = self._source.summary(run).status, copied.outcome in ("added", "extended")
        running = status in ("running", RUNNING_WHEN_COPIED)
        if copied.outcome == "conflict" or copied.behind:
            return
        if not running and status != "interrupted":
            running = True  # it has ended since it was read
        if news:
            state = "running" if running else "interrupted"
            note = f"Run {run} was {state}. Its copy says so until the rest is {self._action}."
            self._runs[run] = replace(copied, note=note)
        # Where the rows are the same, a copy's claim that it runs is never newer than the target's own.
        if self._dry_run or (not news and status not in ("running", "interrupted")):
            return
        if self._target.summary(run).status == ("interrupted" if running else RUNNING_WHEN_COPIED):
            with transaction(self._target.engine) as connection:
                number = number_of(connection, run)
                copied_status.record(connection, number, run, self._target.user, self._reason, running)

    def copy_missing(
        self, runs: Sequence[str] | None, standards: Sequence[str], watch: Watcher, first: str = ""
    ) -> Transfer:
        """`runs` are whole ids, or None for all."""
        with snapshot(self._source.engine) as connection:
            ours = index_of(connection, runs)
        with snapshot(self._target.engine) as connection:
            lacking, later = compare(ours, connection)
            held = set(connection.scalars(select(schema.standards.c.id)))
        lacking.sort(key=lambda run: run != first)
        unfinished = {run for run, entry in ours.items() if entry.unfinished} - later
        done = 0
        try:
            for run in sorted(unfinished - set(lacking)):
                self._copy_status(run)
            for batch in _batches(lacking, ours):
                watch(done, len(lacking))
                self._copy(batch)
                done += len(batch)
                for run in unfinished.intersection(batch):
                    self._copy_status(run)
            watch(done, len(lacking))
            if rest := [each for each in standards if each not in held and each not in self._standards]:
                self._copy([], rest)
        except StoreError as error:
            kept = f"It got through {done} of {len(lacking)} runs, and none is copied in part."
            raise StoreError(f"{error} {kept}") from error
        _merge(self._runs, (Copied(run, "unchanged", behind=run in later) for run in ours))
        _merge(self._standards, (Copied(each, "unchanged") for each in standards))
        return Transfer(tuple(self._runs[run] for run in sorted(self._runs)), tuple(self._standards.values()))


def _standards_of(store: Store, runs: Iterable[str] | None, known: Iterable[str] = ()) -> list[str]:
    """All, or those promoted from these runs and those that correct a `known` one."""
    with snapshot(store.engine) as connection:
        held = DatabaseRecords(connection).standards()
    if runs is None:
        return [each.id for each in held]
    runs, found = set(runs), dict.fromkeys(known)
    for each in held:
        if each.data.get("run_id") in runs or each.data.get("replaces") in found:
            found[each.id] = None
    return [each.id for each in held if each.id in found]


def push(
    store: Store,
    archive: Store,
    runs: Sequence[str] = (),
    *,
    first: str = "",
    dry_run: bool = False,
    watch: Watcher = lambda done, total: None,
) -> Transfer:
    """Copy these runs, or else all runs and standards that the archive lacks, beginning with the run `first`.

    A run that conflicts, or whose seal is broken, stays behind. The others are copied.
    """
    copier = _Copier(store, archive, "pushed", dry_run)
    ids = [store.summary(run).run_id for run in run_names(runs)] or None
    return copier.copy_missing(ids, _standards_of(store, ids), watch, first)


def chosen(archive: Store, selection: Selection) -> tuple[list[str], list[str]]:
    """The ids of the runs and standards that a selection means."""
    try:
        runs = [archive.summary(run).run_id for run in run_names(selection.runs)]
        named = [archive.register.find(name) for name in selection.standards]
    except InputError as error:
        raise InputError(f"{archive.location}: {error} Give it the archive as --db.") from None
    if selection.search or selection.all_runs:
        found = [run.run_id for run in archive.runs(search=selection.search)]
        runs = sorted(set(runs).intersection(found)) if runs else found
        if selection.search and not runs:
            hint = " --working-standard pulls a standard itself." if selection.search.standard else ""
            raise InputError(f"{archive.location}: no run fits the search. Widen it.{hint}")
    if selection.all_standards:
        named = archive.register.standards()
    runs += [each.run_id for each in named if each.run_id]
    return runs, _standards_of(archive, runs, (each.id for each in named))


def _refuse_while_running(store: Store) -> None:
    """A file has one writer at a time, and a pull that waits for the network would be that one."""
    with transaction(store.engine) as connection:
        if run := running_run(store, connection):
            raise InputError(
                f"Run {run} is running in {store.location}, and a pull that stalls would stop it. Pull when "
                "it has ended, or into another --db."
            )


def pull(
    store: Store,
    archive: Store,
    selection: Selection | None = None,
    *,
    dry_run: bool = False,
    watch: Watcher = lambda done, total: None,
) -> Transfer:
    """Copy runs and standards from the archive, with all that they rest on and with their corrections."""
    copier = _Copier(archive, store, "pulled", dry_run)
    if selection:
        runs, standards = chosen(archive, selection)
    else:
        runs = [run.run_id for run in store.runs()]
        standards = _standards_of(archive, runs, _standards_of(store, None))

    def guarded(done: int, total: int) -> None:
        if not dry_run and (done < total or not total):
            _refuse_while_running(store)
        watch(done, total)

    return copier.copy_missing(sorted(set(runs)), standards, guarded)
