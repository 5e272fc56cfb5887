"""Making a bench safe without a run, from as much of its file as is usable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.bench.bench import Bench
from acquisition.bench.partial_load import load_partial_bench
from acquisition.instruments.recovery import make_all_safe
from acquisition.instruments.safety import SafeStep
from acquisition.locks import leave_stop_markers
from acquisition.state.status import BenchStatus
from analysis import InputError
from gascal.services.session import Session
from gascal.simulation.bench import is_served_elsewhere


@dataclass(frozen=True)
class Secured:
    """`left_out` are the file's problems."""

    simulated: bool
    left_out: Sequence[str]
    steps: Sequence[SafeStep]
    state: BenchStatus

    @property
    def safe(self) -> bool:
        return not any(step.unconfirmed for step in self.steps)


def _secure(path: Path, open_session: Callable[[Bench], Session], force: bool) -> Secured:
    usable = load_partial_bench(path)
    bench, file = usable.bench, usable.bench.file
    if usable.left_out and file.loop and file.instruments and not is_served_elsewhere(bench):
        raise InputError(*usable.left_out)  # a loop cannot be simulated from a part of its file
    with (
        open_session(bench) as (context, _),
        context.abort.on_signals(),
        context.station(bench, file.roles, locked=not force, use="safe") as station,
    ):
        tell = station.operator.dialogue.tell
        if (before := station.state.status()).needs_attention:
            tell(before.text)
        for problem in usable.left_out:
            tell(f"Warning: left out as unusable: {problem}")
        doubts = dict.fromkeys(usable.possible_actuators, "It is unusable in the bench file.")
        try:
            if force:  # first, or the holder could undo what follows
                leave_stop_markers(bench.path, station.connections.values())
        except OSError as error:
            doubts["the process that holds the bench"] = f"It cannot be told to stop ({error.strerror})."
        untried = [
            SafeStep(action=f"See to {key}", instrument="nobody", outcome="unconfirmed", cause=cause)
            for key, cause in doubts.items()
        ]
        steps = make_all_safe(station, untried)
        return Secured(station.simulated, usable.left_out, steps, station.state.status())


def secure_bench(path: Path, open_session: Callable[[Bench], Session], *, force: bool = False) -> Secured:
    """`force` takes the bench even from a process that holds it."""
    try:
        return _secure(path, open_session, force)
    except InputError as error:
        advice = "Put that right and try again, or stop the flow, vent and switch off by hand."
        raise InputError(*error.problems, f"The bench was NOT made safe. {advice}") from None
