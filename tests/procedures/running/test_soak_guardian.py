"""A short, seeded share of benchmarks/soak: served benches, whose runners die, hang or are healthy."""

import sys

import pytest

if sys.platform != "linux":
    pytest.skip("needs a fork server, POSIX signals and /proc", allow_module_level=True)

from benchmarks.soak.bench import Tally
from benchmarks.soak.ends import end_runs, late_vents
from benchmarks.soak.healthy import cpu_load, healthy_runs
from benchmarks.soak.served_rig import served_rig

pytestmark = pytest.mark.slow

PATIENCE = "from procedures.guardian import protocol; protocol.SILENCE_S = {}"
NO_GUARDIAN = "import sys; sys.frozen = True"
LOSING_AND_LEAVING = """
import sqlite3, subprocess
from acquisition.store.runs.run_log import RunLog

subprocess.Popen(["sleep", "600"], start_new_session=True)
add_readings = RunLog.add_readings

def losing(*arguments):
    add_readings(*arguments)
    RunLog.add_readings = add_readings
    with sqlite3.connect("runs.db") as database:
        triggers = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").fetchall()
        drop = [f"DROP TRIGGER {name}" for name, _ in triggers]
        lose = "DELETE FROM readings WHERE number = (SELECT min(number) FROM readings)"
        database.executescript(";".join(["BEGIN", *drop, lose, *(sql for _, sql in triggers), "COMMIT"]))

RunLog.add_readings = losing
"""


@pytest.mark.parametrize(
    ("kind", "ways"), [("vcd", ["kill -9", "SIGQUIT"]), ("meter", ["SIGSTOP", "killed group"])]
)
def test_ends(kind, ways):
    with served_rig(kind) as rig:
        tally = end_runs(rig, ways, seed=1)
    assert (tally.violations, tally.counts["benches vented"]) == ([], 2)
    assert [len(tally.seconds[f"{way}, vent command"]) for way in ways] == [1, 1]


def test_healthy_runs():
    with served_rig("meter", PATIENCE.format(8.0)) as rig, cpu_load():
        tally = healthy_runs(rig, ["long prompt", "long wait", "blocked terminal"], seed=1, silence_s=8.0)
    assert (tally.violations, tally.counts["runs"]) == ([], 3)


def test_the_soak_finds_a_bench_that_nobody_vents():
    with served_rig("meter", NO_GUARDIAN) as rig:
        tally = end_runs(rig, ["kill -9", "SIGSTOP"], seed=1)
    assert (tally.counts["ends"], tally.counts["benches vented"], len(tally.violations)) == (2, 0, 2)


def test_the_soak_finds_a_lost_reading_a_broken_seal_and_a_process_that_stays():
    with served_rig("meter", LOSING_AND_LEAVING) as rig:
        tally = end_runs(rig, ["kill -9"], seed=1)
    assert {violation.partition(":")[0] for violation in tally.violations} >= {
        "a committed reading was lost",
        "the seals do not verify",
        "a process was left over",
    }


def test_the_soak_finds_a_guardian_that_acts_too_soon():
    with served_rig("meter", PATIENCE.format(0.1)) as rig:
        tally = healthy_runs(rig, ["plain"], seed=1)
    assert tally.violations and tally.counts["guardian actions"] + tally.counts["guardians replaced"] > 0


def test_the_soak_finds_a_late_vent():
    seconds = {"kill -9, vent command": [4.9, 5.1], "SIGSTOP, vent command": [29.9, 30.1]}
    assert len(late_vents(Tally(seconds=seconds))) == 2
