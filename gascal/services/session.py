"""Puts a procedure in its context: the real bench, or simulators started for it."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from acquisition import Dialogue, RunningClock
from acquisition.bench.bench import Bench
from acquisition.clock import JumpingClock
from acquisition.files.access import patiently, unwritable
from drivers import WireLog
from gascal.services.screen import Screen
from gascal.services.terminal.output import note_termination
from gascal.simulation.bench import SimulatedBench, is_served_elsewhere, simulation_of
from gascal.simulation.technician import Technician
from procedures.procedure import Procedure
from procedures.running.abort import Abort
from procedures.running.progress import Watcher
from procedures.running.run_context import RunContext

# Gives the context, and the simulated bench if one was started for it.
Session = AbstractContextManager[tuple[RunContext, SimulatedBench | None]]


@contextmanager
def bench_session(
    bench: Bench,
    roles: Mapping[str, str],
    person: Dialogue,
    watcher: Watcher = lambda progress: None,
    *,
    wire_log: Path | str | None = None,
    not_before: float = 0.0,
) -> Iterator[tuple[RunContext, SimulatedBench | None]]:
    """A simulated clock runs ahead of the real one, so a resumed run gives its last time as `not_before`."""
    settings = simulation_of(bench)
    abort = Abort()
    if isinstance(person, Screen):
        person.abort = abort
    with ExitStack() as stack:
        stack.callback(lambda: note_termination() if abort.unattended else None)
        log = stack.enter_context(_wire_log(Path(wire_log), person)) if wire_log else None
        if settings is None or is_served_elsewhere(bench):
            running = RunningClock() if settings is None else RunningClock(settings.speed or 1.0, not_before)
            yield RunContext(running, person, watcher, abort=abort, wire_log=log, outlives=True), None
        else:
            clock = RunningClock(settings.speed, not_before) if settings.speed else JumpingClock(not_before)
            simulated = stack.enter_context(SimulatedBench(bench, settings, clock=clock))
            technician = Technician(simulated, roles, person)
            yield (
                RunContext(clock, technician, watcher, simulated.connections, abort, wire_log=log),
                simulated,
            )


@contextmanager
def _wire_log(path: Path, person: Dialogue) -> Iterator[WireLog]:
    try:
        held = patiently(lambda: path.open("ab"))
    except OSError as error:
        raise unwritable(path, error).at("--wire-log") from None
    with held, WireLog(path) as log:  # held open, so that no other program locks it in between
        try:
            yield log
        finally:
            if log.failure:
                person.tell(f"Warning: {log.failure} The log is incomplete.")


def run_context_of(
    procedure: Procedure[Any], person: Dialogue, watcher: Watcher = lambda progress: None, **options: Any
) -> Session:
    return bench_session(procedure.bench, procedure.roles, person, watcher, **options)
