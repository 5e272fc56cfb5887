"""Real processes die or hang. The truth is the pressure of a simulated bench that is served from here."""

import os
import signal
import subprocess
import sys

import pytest

from procedures import result_of
from tests.served import served, until

pytestmark = [pytest.mark.slow, pytest.mark.platform]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
IMPATIENT = "from procedures.guardian import protocol; protocol.SILENCE_S = 4.0"
SCRIPT = """
import os, threading, time
from pathlib import Path
from procedures import CustomProcedure, Figure, Step, reach

WAIT = 'import threading; threading.Event().wait(8)'

def guardian_id():
    import gc
    from procedures.guardian.starting import GuardianProcess
    return next(each.id for each in gc.get_objects() if type(each) is GuardianProcess)

class Hold(CustomProcedure):
    needs = ("pressure_controller", "reference_pressure")

    def outline(self):
        return [Step(name="hold", label="Hold", expected_s={expected})]

    def perform(self, run):
        run.step("hold", self.hold, run)

    def hold(self, run):
        reach(run, self.reference("reference_pressure"), 30e5)
        Path(__file__).with_name("id").write_text(str(guardian_id()))
        Path(__file__).with_name("holding").touch()
        {then}

    @staticmethod
    def figures(record, plan, references):
        return [Figure(name="Nothing", value=0.0)]
"""


@pytest.fixture
def bench(lab):
    with served(lab) as bench:
        yield bench


def holding(bench, then, expected=1, **options):
    """A runner that has reached 30 bar, and the id of its guardian."""
    script = bench.lab.folder / "hold.py"
    script.write_text(SCRIPT.format(then=then, expected=expected), encoding="utf-8")
    runner = bench.run(script, **{"before": IMPATIENT} | options)
    until(lambda: script.with_name("holding").exists() or runner.poll() is not None)
    return runner, int(script.with_name("id").read_text(encoding="utf-8"))


def outcome(bench):
    until(lambda: not bench.guarded)
    with bench.lab.store() as store:
        return result_of(store, "last"), store.load("last")


def assert_taken_over(bench, code):
    result, record = outcome(bench)
    assert bench.world.is_safe and bench.world.pressure < 1.2e5
    assert result.status == "interrupted" and record.notes("stopped")[-1]["code"] == code
    assert result.safe_state and {step.outcome for step in result.safe_state} == {"read back"}


def test_a_killed_run_is_vented_and_resumes_at_once(lab):
    with served(lab, speed=100.0) as bench:
        runner = bench.run()
        bench.await_pressure()
        runner.kill()
        runner.wait()
        assert bench.start("resume", "--yes").wait() in (0, 4)
        result, record = outcome(bench)
    assert result.status == "finished" and bench.world.is_safe
    assert [note.get("by") for note in record.notes("safe_state")] == ["guardian", None]
    assert [each.code for each in result.notices if each.severity == "stop"] == ["guardian.died"]


@posix
@pytest.mark.parametrize(("name", "code"), [("SIGKILL", "guardian.died"), ("SIGSTOP", "guardian.hung")])
def test_a_signal_to_the_whole_process_group(bench, name, code):
    runner, _ = holding(bench, "run.wait(1e6)")
    os.killpg(runner.pid, getattr(signal, name))
    assert runner.wait() == -signal.SIGKILL
    assert_taken_over(bench, code)


@pytest.mark.parametrize("hang", ["threading.Event().wait()", "while True: pass"])
def test_a_run_that_hangs_while_its_other_threads_go_on(bench, hang):
    runner, _ = holding(bench, hang)
    assert runner.wait() != 0
    assert_taken_over(bench, "guardian.hung")


SLOW_GAUGE = """
from acquisition.bench.bench import Bench
make = Bench.driver

def driver(bench, name, line, clock):
    made = make(bench, name, line, clock)
    if name == "keller":
        read = made.read
        made.read = lambda channels: clock.sleep(slow) or read(channels)
    return made

import builtins
builtins.slow, Bench.driver = 0, driver
"""


def test_the_watch_of_a_slow_gauge_does_not_hide_a_hang(bench):
    hang = "__import__('builtins').slow = 15; threading.Event().wait()"
    runner, _ = holding(bench, hang, before=IMPATIENT + SLOW_GAUGE)
    assert runner.wait(120) != 0
    assert_taken_over(bench, "guardian.hung")


def test_a_hang_in_the_checks_during_a_prompt(bench):
    hang = "run.take_requests = threading.Event().wait; "
    ask = "run.operator.dialogue.ask(__import__('acquisition').Prompt('value', 'Type it'))"
    runner, _ = holding(bench, hang + ask, stdin=subprocess.PIPE)
    assert runner.wait(120) != 0
    assert_taken_over(bench, "guardian.hung")


@posix
def test_a_forked_worker_does_not_hide_the_death(bench):
    wait = "os.close(os.open(Path(__file__).with_name('fifo'), os.O_RDONLY)); os._exit(0)"
    os.mkfifo(fifo := bench.lab.folder / "fifo")
    holding(bench, f"if os.fork() == 0: {wait}\n        os._exit(1)", before="")
    try:
        until(lambda: not bench.guarded, 20)
        assert bench.world.is_safe
    finally:
        fifo.write_bytes(b"")


@pytest.mark.parametrize(
    ("then", "expected"),
    [
        ("run.wait(120)", 1),
        ("time.sleep(8)", 1),
        ("threading.Event().wait(8)", 120),
        ("import subprocess, sys; subprocess.run([sys.executable, '-c', WAIT])", 1),
    ],
    ids=["gascal's wait", "a plain sleep", "work within the step's estimate", "another program"],
)
def test_a_long_wait_is_no_hang(bench, then, expected):
    runner, _ = holding(bench, then, expected)
    assert runner.wait() == 0
    assert not bench.guarded  # it does not outlive its run
    assert [note.get("by") for note in outcome(bench)[1].notes("safe_state")] == [None]


def test_a_long_prompt_is_no_hang(bench):
    script = "run.operator.dialogue.ask(__import__('acquisition').Prompt('value', 'Type it'))"
    runner, _ = holding(bench, script, stdin=subprocess.PIPE)
    with pytest.raises(subprocess.TimeoutExpired):
        runner.wait(6)
    runner.stdin.write(b"1\n")
    runner.stdin.flush()
    assert runner.wait() == 0


@posix
def test_the_sleep_of_the_whole_computer_is_no_hang(bench):
    runner, guardian = holding(bench, "run.wait(200)")
    for name in ("SIGSTOP", "SIGCONT"):
        for process in (guardian, runner.pid):
            os.kill(process, getattr(signal, name))
        with pytest.raises(subprocess.TimeoutExpired):
            runner.wait(6 if name == "SIGSTOP" else 0)
    assert runner.wait() == 0


@pytest.mark.parametrize("name", ["SIGKILL", pytest.param("SIGSTOP", marks=posix)])
def test_a_guardian_that_is_gone_is_replaced(bench, name):
    runner, guardian = holding(bench, "run.wait(1e6)")
    os.kill(guardian, getattr(signal, name, signal.SIGTERM))

    def warnings():
        with bench.lab.store() as store:
            return [note["code"] for note in store.load("last").notes("warning")]

    until(lambda: "guardian.replaced" in warnings())
    runner.kill()
    assert_taken_over(bench, "guardian.died")


def test_the_bench_is_vented_without_its_files(bench):
    runner, _ = holding(bench, "run.wait(1e6)")
    bench.path.write_text("not a bench", encoding="utf-8")
    runner.kill()
    assert_taken_over(bench, "guardian.died")


def test_a_program_that_is_not_python_runs_with_a_warning(lab, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    script = lab.folder / "hold.py"
    script.write_text(SCRIPT.format(then="", expected=1).replace("guardian_id()))", "0))"), encoding="utf-8")
    with served(lab) as bench:
        done = lab.steer("run", script, "--bench", bench.path, "--yes", "--json")
    assert done.status == 0 and "guardian.not_started" in [each["code"] for each in done.json["notices"]]
