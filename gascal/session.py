"""Puts a procedure in its surroundings: the real bench, or simulators started for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from acquisition import Dialogue, RunningClock
from gascal.simulation.bench import SimulatedBench, is_served_elsewhere, simulation_of
from gascal.simulation.technician import Technician
from procedures import Surroundings
from procedures.procedure import Procedure
from procedures.progress import Watcher


@contextmanager
def surroundings_of(
    procedure: Procedure[Any], person: Dialogue, watcher: Watcher = lambda progress: None
) -> Iterator[tuple[Surroundings, SimulatedBench | None]]:
    """The surroundings, and the simulated bench if one was started here."""
    settings = simulation_of(procedure.bench)
    if settings is None or is_served_elsewhere(procedure.bench):
        speed = settings.speed if settings else None
        yield Surroundings(RunningClock(speed or 1.0), person, watcher), None
        return
    with SimulatedBench(procedure.bench, settings) as simulated:
        technician = Technician(simulated, procedure.roles, person)
        yield Surroundings(simulated.clock, technician, watcher, simulated.connections), simulated
