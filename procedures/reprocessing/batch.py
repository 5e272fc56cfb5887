"""Reprocessing many runs: each after those it rests on, on all cores, and past any that fail."""

import gc
import os
import signal
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache
from graphlib import CycleError, TopologicalSorter
from multiprocessing import get_context
from typing import Any

from acquisition import Store
from acquisition.store.database.locations import Location
from acquisition.store.runs.links import AS_FOUND, USED_STANDARD
from acquisition.store.store import run_names
from analysis import InputError, StoppedError
from procedures.reprocessing.corrections import Corrections, read_bench
from procedures.reprocessing.defaults import Upstream
from procedures.reprocessing.differences import Reprocessed
from procedures.reprocessing.revising import NEEDS_REASON, Revision, revise
from procedures.results.run_result import RunResult

# Starting a worker takes about as long as this many runs.
_RUNS_PER_WORKER = 6
Watcher = Callable[[Reprocessed, RunResult | None, int], None]


def _failure(store: Store, run: str, *problems: str) -> Revision:
    summary = store.summary(run)
    known = {"subject": summary.subject, "simulated": summary.simulated, "verdict_before": summary.verdict}
    return Revision(
        Reprocessed.model_validate(known | {"run_id": run, "outcome": "failed", "problems": problems})
    )


@contextmanager
def _without_collecting_cycles() -> Iterator[None]:
    """A run's many small objects form next to none, and looking for them would take an eighth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _attempt(store: Store, run: str, wanted: Corrections, upstream: Upstream, follow: bool) -> Revision:
    try:
        with _without_collecting_cycles():
            return revise(store, run, wanted, upstream, follow=follow)
    except InputError as error:
        return _failure(store, run, *error.problems)
    except StoppedError as error:
        return _failure(store, run, *str(error).splitlines())
    except Exception as error:  # a damaged record must not cost the other runs
        return _failure(store, run, f"It cannot be evaluated ({error!r}). Check it with `gascal verify`.")


@cache
def _own_store(location: Location) -> Store:
    return Store(location, create=False)


def _in_a_worker(location: Location, *task: Any) -> Revision:
    return _attempt(_own_store(location), *task)


@contextmanager
def _workers(count: int) -> Iterator[Executor | None]:
    if count < 2:
        yield None
        return
    # Ctrl-C is left to the parent.
    pool = ProcessPoolExecutor(count, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _with_dependants(store: Store, runs: Iterable[str]) -> dict[str, set[str]]:
    """These runs and all that rest on them, each with those among them that it rests on."""
    promoted = defaultdict(list)
    for standard in store.register.standards():
        promoted[standard.run_id].append(standard.id)
    rests_on: dict[str, set[str]] = {run: set() for run in runs}
    waiting = list(rests_on)
    while waiting:
        run = waiting.pop()
        users = store.register.runs_linked_to(USED_STANDARD, promoted[run]) if promoted[run] else []
        for later in (*users, *store.register.runs_linked_to(AS_FOUND, [run])):
            waiting += [] if later in rests_on else [later]
            rests_on.setdefault(later, set()).add(run)
    return rests_on


class _Batch:
    def __init__(
        self, store: Store, rests_on: Mapping[str, set[str]], dry_run: bool, watch: Watcher | None
    ) -> None:
        self._store, self._rests_on, self._dry_run, self._watch = store, rests_on, dry_run, watch
        self._sources = set[str]().union(*rests_on.values())
        self._unstored: dict[str, Revision] = {}
        self.reports: dict[str, Reprocessed] = {}

    def upstream_of(self, run: str) -> Upstream:
        known = {each: self._unstored[each] for each in self._rests_on[run] if each in self._unstored}
        results = {each: result for each, revision in known.items() if (result := revision.result)}
        return Upstream([standard for each in known.values() for standard in each.standards], results)

    def blocked(self, run: str) -> Revision | None:
        for source in sorted(self._rests_on[run]):
            if self.reports[source].outcome == "failed":
                return _failure(
                    self._store, run, f"It rests on run {source}, which failed. Correct that first."
                )
        return None

    def keep(self, run: str, revision: Revision) -> None:
        if self._dry_run:
            self._unstored |= {run: revision} if run in self._sources else {}
        elif revision.evaluation:
            try:
                self._store.add_evaluation(run, revision.evaluation, revision.standards)
            except InputError as error:
                revision = _failure(self._store, run, *error.problems)
        elif revision.report.outcome == "unchanged":
            self._store.note("reprocessed", run, "It gave the same result", revision=revision.report.revision)
        self.reports[run] = revision.report
        if self._watch:
            self._watch(revision.report, revision.result, len(self._rests_on))


def _check(wanted: Corrections, runs: Sequence[str]) -> None:
    """What would fail for every run is refused once."""
    if wanted.change_something and not wanted.reason.strip():
        raise InputError(NEEDS_REASON)
    if len(runs) > 1 and (wanted.plan or wanted.exclude or wanted.from_revision):
        raise InputError("--plan, --exclude and --from-revision are for one run. Name only that one.")
    if wanted.replaces and not wanted.bench:
        raise InputError("--replaces goes with --bench, the file that holds the new certificate. Add it.")
    if wanted.bench:
        read_bench(wanted.bench)


def reprocess(
    store: Store,
    runs: Iterable[str],
    corrections: Corrections | None = None,
    *,
    downstream: bool = False,
    dry_run: bool = False,
    workers: int | None = 1,
    watch: Watcher | None = None,
) -> list[Reprocessed]:
    """Evaluate runs again from their raw readings. A result that differs is stored as a new revision.

    `downstream` adds every run that rests on these, and has each take over the corrected standards.
    `workers` is the most processes to use, or None for one per core. With more than one, a script must guard
    its top level with `if __name__ == "__main__":`.
    """
    wanted = corrections or Corrections()
    summaries = sorted(
        {store.summary(run) for run in run_names(runs)}, key=lambda each: (each.started, each.run_id)
    )
    named = dict.fromkeys(each.run_id for each in summaries)
    _check(wanted, list(named))
    rests_on = _with_dependants(store, named) if downstream else {run: set() for run in named}
    order, batch = TopologicalSorter(rests_on), _Batch(store, rests_on, dry_run, watch)
    try:
        order.prepare()
    except CycleError as error:
        raise InputError(
            f"The runs {', '.join(error.args[1][1:])} have been each other's references. Reprocess them one "
            "by one."
        ) from None
    count = min(workers or os.cpu_count() or 1, len(rests_on) // _RUNS_PER_WORKER, 61)  # Windows has no more
    ready: list[str] = []
    working: dict[Future[Revision], str] = {}
    with _workers(count) as pool:
        while order.is_active():
            ready += order.get_ready()
            # Only a few at a time, so that results are stored and freed as they come.
            if ready and len(working) < 2 * max(count, 1):
                run = ready.pop(0)
                task = run, wanted if run in named else wanted.downstream, batch.upstream_of(run), downstream
                revision = batch.blocked(run)
                if pool and not revision:
                    working[pool.submit(_in_a_worker, store.engine.url, *task)] = run
                    continue
                revision = revision or _attempt(store, *task)
            else:
                future = wait(working, return_when=FIRST_COMPLETED).done.pop()
                if isinstance(future.exception(), BrokenProcessPool):
                    raise StoppedError(
                        "A worker process died. What was stored is kept. Try again with --workers 1."
                    )
                run, revision = working.pop(future), future.result()
            batch.keep(run, revision)
            order.done(run)
    return list(batch.reports.values())
