"""Runs in processes of their own, which are killed or signalled. The simulated bench outlives them."""

import os
import signal
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing import get_context
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from acquisition import Store
from acquisition.bench.bench import load_bench
from acquisition.clock import JumpingClock
from acquisition.store.runs.run_log import RunLog
from benchmarks.soak.bench import Tally, small_lab
from gascal.simulation.bench import SimulatedBench, simulation_of
from procedures import result_of
from procedures.catalogue import load_procedure, stored_procedure
from procedures.running.resuming import resume_procedure
from procedures.running.run_context import RunContext
from procedures.running.runner import run_procedure
from tests.lab import Person

# Children start from a process that has imported everything, so that the kills land in the run itself.
PROCESSES = get_context("forkserver")
PROCESSES.set_forkserver_preload(
    [__name__, "alembic.command", "alembic.config", "drivers.transport.visa_link", "pyvisa_py"]
)
NOW, COMMITTED, STARTED = range(3)


class SharedClock(JumpingClock):
    def __init__(self, shared) -> None:
        super().__init__()
        self._shared = shared
        self._move_to(super().now())

    def now(self) -> float:
        return self._shared[NOW]

    def _move_to(self, moment: float) -> None:
        self._shared[NOW] = max(self._shared[NOW], moment)


def count_commits(shared) -> None:
    """From now on this process counts each reading as soon as its commit has returned."""
    add_readings = RunLog.add_readings

    def counted(log, attempt, phase, scan, taken):
        add_readings(log, attempt, phase, scan, taken)
        shared[COMMITTED] += len(taken)

    RunLog.add_readings = counted


def child(plan: Path, bench: Path, database: Path, connections: dict[str, str], shared) -> None:
    """Starts the run or resumes it."""

    def watch(progress):
        shared[STARTED] = 1

    count_commits(shared)
    context = RunContext(SharedClock(shared), Person(), watch, connections)
    with Store(database) as store:
        if store.runs():
            resume_procedure(stored_procedure(store.load("last")), "last", store, context)
        else:
            run_procedure(load_procedure(plan, bench), store, context)


class Rig:
    def __init__(self, kind, lab, simulated, shared) -> None:
        self.kind, self.lab, self.simulated, self.shared = kind, lab, simulated, shared
        self.databases = (lab.folder / f"{number}.db" for number in range(10**6))
        self.expected = self.whole_run()

    def new_run(self) -> None:
        self.lab.database = next(self.databases)
        self.shared[COMMITTED] = 0

    def start(self):
        lab, self.shared[STARTED] = self.lab, 0
        process = PROCESSES.Process(
            target=child,
            args=(lab.plan_path, lab.bench_path, lab.database, self.simulated.connections, self.shared),
        )
        process.start()
        return process

    def after_start_up(self, process) -> None:
        while process.is_alive() and not self.shared[STARTED]:
            time.sleep(0.001)

    def whole_run(self) -> list[float]:
        """The errors of an undisturbed run. It also shows how many real seconds each part takes."""
        self.new_run()
        process, began = self.start(), time.monotonic()
        self.after_start_up(process)
        self.start_up = time.monotonic() - began
        process.join()
        self.duration = time.monotonic() - began - self.start_up
        with self.lab.store() as store:
            return [point["error_pct"] for point in result_of(store, "last").points]

    def await_a_moment(self, process, random: Random) -> None:
        """One in five lies in the start-up, where the database is made or the resumed bench is made safe."""
        if random.random() < 0.2:
            process.join(random.uniform(0, self.start_up))
        else:
            self.after_start_up(process)
            process.join(random.uniform(0, 0.6 * self.duration))


@contextmanager
def rig_for(kind: str, quick: bool = False) -> Iterator[Rig]:
    with TemporaryDirectory() as scratch:
        lab = small_lab(kind, Path(scratch), quick)
        bench, shared = load_bench(lab.bench_path), PROCESSES.Array("d", 3, lock=False)
        with SimulatedBench(bench, simulation_of(bench), clock=SharedClock(shared)) as simulated:
            yield Rig(kind, lab, simulated, shared)


def on_a_new_rig(trial, kind: str, count: int, seed: int) -> Tally:
    with rig_for(kind) as rig:
        return trial(rig, count, seed)


def stored_readings(database: Path) -> list[tuple]:
    with closing(sqlite3.connect(database)) as connection:
        if connection.execute("PRAGMA integrity_check").fetchone() != ("ok",):
            raise RuntimeError(f"{database} is damaged")
        return connection.execute("SELECT * FROM readings ORDER BY number").fetchall()


def kill_runs(rig: Rig, kills: int, seed: int) -> Tally:
    """Each run is killed again and again, also while it resumes, until it gets to its end."""
    tally, random = Tally(), Random(seed)
    while tally.counts["kills"] < kills:
        rig.new_run()
        status, rows = None, []
        while status != "finished":
            process = rig.start()
            if tally.counts["kills"] < kills:
                rig.await_a_moment(process, random)
            else:
                process.join()
            process.kill()
            process.join()
            killed = process.exitcode == -signal.SIGKILL
            tally.counts["kills"] += killed
            with rig.lab.store() as store:
                status = next((run.status for run in store.runs()), None)
                whole = status != "finished" or all(
                    s["name"] in store.load("last").finished_steps
                    for s in store.load("last").configuration["steps"]
                )
            if not (killed or status == "finished"):
                tally.require(
                    False, f"a run that was not killed ended as {status}, with exit {process.exitcode}"
                )
                return tally
            tally.require(
                status in (None, "interrupted", "finished") and whole, f"a killed run shows as {status}"
            )
            tally.counts["kills that left the bench active"] += killed and not rig.simulated.world.is_safe
            before, rows = rows, stored_readings(rig.lab.database)
            tally.require(
                rows[: len(before)] == before and len(rows) >= rig.shared[COMMITTED],
                "a committed reading was lost",
            )
            rig.shared[COMMITTED] = len(rows)
            rig.shared[NOW] += random.uniform(0, 600)
        tally.counts["runs"] += 1
        tally.counts["readings"] += len(rows)
        tally.require(rig.simulated.world.is_safe, "a finished run left the bench active")
        with rig.lab.store() as store:
            tally.compare(rig.kind, store, rig.expected)
    tally.require(not tally.counts["points without a result"], "a point has no result")
    return tally


def abort_runs(rig: Rig, aborts: int, seed: int) -> Tally:
    """SIGINT or SIGTERM at a random moment, and half the time a second one during the clean-up."""
    tally, random = Tally(), Random(seed)
    while tally.counts["aborts"] < aborts:
        rig.new_run()
        process = rig.start()
        rig.after_start_up(process)
        process.join(random.uniform(0, 0.8 * rig.duration))
        active = not rig.simulated.world.is_safe
        for _ in range(random.choice((1, 2))):
            if process.is_alive():
                with suppress(ProcessLookupError):
                    os.kill(process.pid, random.choice((signal.SIGINT, signal.SIGTERM)))
                time.sleep(random.uniform(0, 0.02))
        process.join()
        with rig.lab.store() as store:
            status = store.runs()[0].status
        tally.counts["aborts"] += status == "aborted"
        tally.counts["aborts of an active bench"] += status == "aborted" and active
        tally.require(status in ("aborted", "finished"), f"an aborted run shows as {status}")
        tally.require(rig.simulated.world.is_safe, "an abort left the bench active")
    return tally
