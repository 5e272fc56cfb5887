"""Healthy runs on a busy computer. The guardian must leave them alone."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from random import Random

from benchmarks.soak.bench import Tally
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
from procedures.guardian.protocol import SILENCE_S
from tests.served import Served

HABITS = ("long prompt", "long wait", "blocked terminal", *["plain"] * 7)
_QUESTION = "Is it tight"
_SCRIPT = """
from procedures import CustomProcedure, Figure, Step, reach

class Hold(CustomProcedure):
    needs = ("pressure_controller", "reference_pressure")

    def outline(self):
        return [Step(name="hold", label="Hold", expected_s=1)]

    def perform(self, run):
        run.step("hold", self.hold, run)

    def hold(self, run):
        reach(run, self.reference("reference_pressure"), 18e5)
        {then}

    @staticmethod
    def figures(record, plan, references):
        return [Figure(name="Nothing", value=0.0)]
"""
# It also ends if the soak itself is killed.
_BUSY = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(10**6))"


@contextmanager
def cpu_load() -> Iterator[None]:
    """A busy process for each core. Each has a session of its own, or Linux may give them all one share."""
    with ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            busy = subprocess.Popen([sys.executable, "-c", _BUSY, str(os.getpid())], start_new_session=True)
            stack.callback(stack.enter_context(busy).kill)
        yield


def _start(rig: ServedRig, bench: Served, habit: str, long_s: float) -> Runner:
    then = {"long prompt": f"run.operator.agrees('{_QUESTION}?')", "long wait": f"run.wait({long_s * SPEED})"}
    if habit not in then:
        return rig.start(bench, "run", bench.lab.plan_path, "--yes")
    script = bench.lab.folder / "hold.py"
    script.write_text(_SCRIPT.format(then=then[habit]), encoding="utf-8")
    return rig.start(bench, "run", script, *(["--yes"] if habit == "long wait" else []))


def _attend(tally: Tally, runner: Runner, bench: Served, habit: str, long_s: float) -> None:
    runner.wait(lambda: runner.ended or true_pressure(bench) > AT_PRESSURE, GIVE_UP_S)
    tally.require(bool(runner.others), "a run had no guardian")
    if habit == "long prompt":
        runner.wait(lambda: runner.ended or runner.shows(_QUESTION), GIVE_UP_S)
        tally.require(not runner.wait(lambda: runner.ended, long_s), "a prompt did not wait")
        runner.type(b"y\n")
    if habit == "blocked terminal":
        runner.block_terminal(True)
        went_on = runner.wait(lambda: runner.ended or status_of(bench) != "running", 4 * long_s, interval=3.0)
        tally.require(went_on, "a blocked terminal held up the run")
        runner.block_terminal(False)
    runner.wait(lambda: runner.ended, GIVE_UP_S, interval=0.2)


def _count_false_alarms(tally: Tally, bench: Served, habit: str) -> None:
    with bench.lab.store() as store:
        record = store.load("last")
    warnings = [note.get("code", "") for note in record.notes("warning")]
    found = {
        "guardian actions": sum(note.get("by") == "guardian" for note in record.notes("safe_state")),
        "guardians replaced": warnings.count("guardian.replaced"),
        "time gaps": len(record.notes("gap")),
    }
    for name, count in found.items():
        tally.counts[name] += count
        tally.require(not count, f"{name} in a healthy run ({habit}): {count}")


def healthy_runs(rig: ServedRig, habits: Sequence[str], seed: int, silence_s: float = SILENCE_S) -> Tally:
    """Prompts, waits and blocked terminals last 1.25 to 1.75 times the guardian's patience, at pressure."""
    tally, random = Tally(), Random(seed)
    for habit in random.sample(habits, len(habits)):
        long_s = random.uniform(1.25, 1.75) * silence_s
        # The terminal stays blocked to the end of the run, so that run must be long enough.
        speed = min(SPEED, 0.8 * rig.bench_s / long_s) if habit == "blocked terminal" else SPEED
        with rig.bench(speed) as bench:
            with _start(rig, bench, habit, long_s) as runner:
                _attend(tally, runner, bench, habit, long_s)
                require_nobody_left(tally, runner)
            tally.counts["runs"] += 1
            tally.counts[f"runs: {habit}"] += 1
            tally.require(bench.world.is_safe, f"a healthy run ({habit}) left the bench active")
            status = status_of(bench)
            tally.require(
                status == "finished", f"a healthy run ({habit}) ended as {status}: {runner.last_words}"
            )
            if status:
                _count_false_alarms(tally, bench, habit)
                require_sealed(tally, bench)
            if status == "finished" and habit in ("plain", "blocked terminal"):
                require_undisturbed_result(tally, rig, bench)
    return tally
