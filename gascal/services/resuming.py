"""Resuming a stored run, whose bench is made safe even where the run cannot go on."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisition import Dialogue, RunRecord, Store, StoreError
from acquisition.bench.bench import Bench, restore_bench
from acquisition.files.toml import read_toml
from analysis import InputError
from gascal.services.session import Session, bench_session, run_context_of
from gascal.simulation.bench import simulation_of
from procedures import NotReadyError, RunResult
from procedures.catalogue import stored_procedure
from procedures.procedure import Procedure
from procedures.results.configuration import RunConfiguration
from procedures.running.progress import Listener, Watcher
from procedures.running.resuming import make_stored_safe, note_refusal, resume_procedure
from procedures.running.runner import UnrecordedError, safe_state_in_words


def _stored_bench(record: RunRecord, path: Path | None) -> Bench:
    """Reached as today's file says if that is usable, else as the run began."""
    configuration = RunConfiguration(record.configuration)
    snapshot, path = configuration.part("bench", dict[str, Any]), path or configuration.bench_path
    with suppress(InputError, AttributeError, TypeError):  # nothing has checked the file's shape
        bench = restore_bench(snapshot, path, read_toml(path))
        simulation_of(bench)
        return bench
    return restore_bench(snapshot, path, {})


def _safe_after_refusal(
    record: RunRecord,
    store: Store,
    path: Path | None,
    person: Dialogue,
    problems: Sequence[str],
    listener: Listener,
) -> str:
    """A killed run's bench must not stay under pressure because its resume is refused. Says how it went."""
    roles = RunConfiguration(record.configuration).roles
    run_id, since = record.summary.run_id, record.summary.started
    with suppress(StoreError):
        since = store.last_time(run_id)
    try:
        bench = _stored_bench(record, path)
        with (
            bench_session(bench, roles, person, not_before=since) as (context, _),
            context.abort.on_signals(),
            context.station(bench, roles, use="safe") as station,
        ):
            steps = make_stored_safe(record, station)
            listener.secured(steps)
            with suppress(StoreError, InputError), store.reopen_run(run_id) as log:
                note_refusal(record, log, station.clock.now(), problems, steps)
    except InputError as error:
        causes = "".join(f" {problem}" for problem in error.problems if problem not in problems)
        return f"The bench was NOT made safe.{causes} Run `gascal safe --bench FILE`."
    return safe_state_in_words(steps)


def resume_stored(
    record: RunRecord,
    store: Store,
    bench: Path | None,
    person: Dialogue,
    open_session: Callable[[Procedure[Any], float], Session],
    override: str = "",
    listener: Listener | None = None,
) -> RunResult:
    """`open_session` gets the run's procedure, and the time before which its clock must not be."""
    run_id = record.summary.run_id
    try:
        procedure = stored_procedure(record, bench)
        with open_session(procedure, store.last_time(run_id)) as (context, _):
            return resume_procedure(procedure, run_id, store, context, override=override)
    except (NotReadyError, UnrecordedError):  # these come after the safe state
        raise
    except (InputError, StoreError) as error:
        problems = str(error).splitlines()
        person.tell(_safe_after_refusal(record, store, bench, person, problems, listener or Listener()))
        raise


def resume_on_bench(
    record: RunRecord,
    store: Store,
    bench: Path | None,
    person: Dialogue,
    watcher: Watcher,
    *,
    override: str = "",
    wire_log: Path | str | None = None,
) -> RunResult:
    """In the context that the run's own bench calls for."""

    def open_session(procedure: Procedure[Any], not_before: float) -> Session:
        return run_context_of(procedure, person, watcher, wire_log=wire_log, not_before=not_before)

    if record.summary.status == "running when copied":
        person.tell("Warning: it was still running when it was copied. It must have stopped there.")
    return resume_stored(record, store, bench, person, open_session, override)
