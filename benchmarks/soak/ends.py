"""Runners that die or hang at pressure. Nobody helps, and the simulator tells when the bench was vented."""

import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from random import Random

from benchmarks.soak.bench import Tally
from benchmarks.soak.processes import COMMITTED, stored_readings
from benchmarks.soak.runners import Runner
from benchmarks.soak.served_rig import (
    AT_PRESSURE,
    GIVE_UP_S,
    SPEED,
    ServedRig,
    require_nobody_left,
    require_sealed,
    require_undisturbed_result,
    status_of,
    true_pressure,
)
from tests.served import Served

# How to signal, with what, and the seconds within which the vent command must arrive.
WAYS = {
    "kill -9": (os.kill, signal.SIGKILL, 5.0),
    "SIGQUIT": (os.kill, signal.SIGQUIT, 5.0),
    "SIGSTOP": (os.kill, signal.SIGSTOP, 30.0),
    "killed group": (os.killpg, signal.SIGKILL, 5.0),
}
_FIRST, _VENT = "first command", "vent command"


class _Commands:
    """When the simulated bench was first told to stop its flow or to vent, since `arrived` was cleared."""

    def __init__(self, bench: Served) -> None:
        self.arrived: dict[str, float] = {}
        if loop := bench.world.loop:
            loop.set_flow = self._noting(loop.set_flow, lambda flow: [] if flow else [_FIRST])
            loop.start_venting = self._noting(loop.start_venting, lambda: [_FIRST, _VENT])
        else:
            manifold = bench.world.manifold
            manifold.vent = self._noting(manifold.vent, lambda elapsed: [_FIRST, _VENT])

    def _noting(self, action: Callable, names: Callable[..., list[str]]) -> Callable:
        def noted(*arguments):
            for name in names(*arguments):
                self.arrived.setdefault(name, time.monotonic())
            return action(*arguments)

        return noted


def _end_at_pressure(
    runner: Runner, bench: Served, commands: _Commands, way: str, delay: float
) -> float | None:
    """The moment of the signal; or None if the run got to its own vent first."""
    runner.wait(lambda: runner.ended or true_pressure(bench) > AT_PRESSURE, GIVE_UP_S)
    commands.arrived.clear()
    runner.wait(lambda: runner.ended, delay)
    send, number, _ = WAYS[way]
    with bench.world.lock, suppress(ProcessLookupError):  # no command gets in between
        if not runner.ended and _VENT not in commands.arrived and true_pressure(bench) > AT_PRESSURE:
            commands.arrived.clear()
            signalled = time.monotonic()
            send(runner.process.pid, number)
            return signalled
    return None


def _vented_unaided(tally: Tally, runner: Runner, bench: Served, way: str) -> bool:
    def abandoned() -> bool:
        return (runner.ended or way == "SIGSTOP") and not runner.others

    runner.wait(lambda: bench.world.is_safe or abandoned(), GIVE_UP_S, interval=0.25)
    tally.counts["ends"] += 1
    tally.counts["benches vented"] += (safe := bench.world.is_safe)
    tally.require(safe, f"{way} left the bench active, at {true_pressure(bench) / 1e5:.1f} bar")
    return safe


def _end_one_run(tally: Tally, rig: ServedRig, bench: Served, ways: list[str], random: Random) -> bool:
    """Takes ways from the list until the run is finished. False if it cannot be finished."""
    commands, words, rows = _Commands(bench), ("run", bench.lab.plan_path), []
    while True:
        with rig.start(bench, *words, "--yes") as runner:
            delay = random.uniform(0, 0.4 * rig.bench_s / SPEED)
            if signalled := ways and _end_at_pressure(runner, bench, commands, ways[-1], delay):
                if not _vented_unaided(tally, runner, bench, way := ways.pop()):
                    return False
                for name in (_FIRST, _VENT):
                    tally.seconds[f"{way}, {name}"].append(commands.arrived[name] - signalled)
            # A runner that caught the signal, or its guardian, still has the record to write.
            runner.wait(lambda: runner.ended, GIVE_UP_S)
            require_nobody_left(tally, runner)
        status, words = status_of(bench), ("resume",)
        before, rows = rows, stored_readings(bench.lab.database)
        kept = rows[: len(before)] == before and len(rows) >= rig.shared[COMMITTED]
        tally.require(kept, "a committed reading was lost")
        rig.shared[COMMITTED] = len(rows)
        require_sealed(tally, bench)
        if status == "finished":
            tally.counts["readings"] += len(rows)
            return True
        if not (signalled and status in ("interrupted", "aborted")):
            tally.require(False, f"a run ended as {status}: {runner.last_words}")
            return False
        tally.counts[f"ends that left the run {status}"] += 1


def end_runs(rig: ServedRig, ways: Sequence[str], seed: int) -> Tally:
    """Each run is ended again and again, and resumed, until it is finished."""
    tally, random = Tally(), Random(seed)
    left = random.sample(ways, len(ways))
    while left and tally.counts["runs given up"] < 3:
        with rig.bench() as bench:
            if _end_one_run(tally, rig, bench, left, random):
                tally.counts["runs"] += 1
                tally.require(bench.world.is_safe, "a finished run left the bench active")
                require_undisturbed_result(tally, rig, bench)
            else:
                tally.counts["runs given up"] += 1
    return tally


def late_vents(tally: Tally) -> list[str]:
    return [
        f"the vent command came {seconds:.1f} s after {way}"
        for way, (*_, limit) in WAYS.items()
        for seconds in tally.seconds.get(f"{way}, {_VENT}", ())
        if seconds > limit
    ]
