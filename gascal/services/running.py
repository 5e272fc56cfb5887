"""Checking, running and resuming a plan, on a real or a simulated bench."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acquisition import Dialogue, Store
from acquisition.store.database.locations import refuse_server
from analysis import InputError
from gascal.services.archiving import push_after_run
from gascal.services.resuming import resume_on_bench
from gascal.services.screen import Screen
from gascal.services.session import run_context_of
from gascal.services.terminal.output import unblocked_output
from procedures import RunResult
from procedures.catalogue import load_procedure
from procedures.running.progress import Watcher
from procedures.running.runner import Check, check_procedure, run_procedure
from procedures.running.steering import resumable


@contextmanager
def _person(dialogue: Dialogue | None, yes: bool) -> Iterator[tuple[Dialogue, Watcher]]:
    if dialogue is None:
        with Screen(assume_yes=yes) as screen:
            yield screen, screen.watch
    elif yes:
        raise InputError("`yes` is for the terminal, and a `dialogue` answers for itself. Leave one out.")
    else:
        with unblocked_output():
            yield dialogue, lambda progress: None


def _archived(store: Store, result: RunResult, person: Dialogue) -> RunResult:
    pushed = push_after_run(store.engine.url, result)
    for message in pushed.messages if pushed else ():
        person.tell(message)
    return result


def check_plan(
    store: Store | None, plan: Path | str, bench: Path | str, *, wire_log: Path | str | None = None
) -> Check:
    """As `gascal check`. Only a plan that names standards or an as-found run needs a store."""
    procedure = load_procedure(plan, bench)
    with run_context_of(procedure, Screen(assume_yes=True), wire_log=wire_log) as (context, _):
        return check_procedure(procedure, context, store)


def run_plan(
    store: Store,
    plan: Path | str,
    bench: Path | str,
    *,
    yes: bool = False,
    override: str = "",
    dialogue: Dialogue | None = None,
    wire_log: Path | str | None = None,
) -> RunResult:
    """As `gascal run`, on a real or a simulated bench. A `dialogue` takes the terminal's place.

    A run that cannot start raises `InputError`. One that has to stop is returned, so look at its `status`.
    """
    refuse_server(store.engine.url)
    procedure = load_procedure(plan, bench)
    with (
        _person(dialogue, yes) as (person, watcher),
        run_context_of(procedure, person, watcher, wire_log=wire_log) as (context, _),
    ):
        result = run_procedure(procedure, store, context, override=override)
    return _archived(store, result, person)


def resume_run(
    store: Store,
    run: str,
    bench: Path | str | None = None,
    *,
    yes: bool = False,
    override: str = "",
    dialogue: Dialogue | None = None,
    wire_log: Path | str | None = None,
) -> RunResult:
    """As `gascal resume`: makes the bench safe, and goes on from the unfinished point."""
    refuse_server(store.engine.url)
    record = resumable(store, run)
    with _person(dialogue, yes) as (person, watcher):
        file = Path(bench) if bench else None
        result = resume_on_bench(record, store, file, person, watcher, override=override, wire_log=wire_log)
    return _archived(store, result, person)
