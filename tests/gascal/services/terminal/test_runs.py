"""Real processes on real terminals and pipes. The truth is the pressure of a served bench."""

import json
import signal
import socket
import sys
import time

import httpx
import pytest

from procedures import result_of
from tests.served import served, until
from tests.terminal import CTRL_BACKSLASH, CTRL_C, CTRL_Q, CTRL_Z, TAKE_TERMINAL, full_pipe, terminal

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")]
SCRIPT = """
import logging, warnings
from pathlib import Path
from procedures import CustomProcedure, Figure, Step, reach

logging.basicConfig(level=logging.WARNING)

class Hold(CustomProcedure):
    needs = ("pressure_controller", "reference_pressure")

    def outline(self):
        return [Step(name="hold", label="Hold", expected_s=1)]

    def perform(self, run):
        run.step("hold", self.hold, run)

    def hold(self, run):
        reach(run, self.reference("reference_pressure"), 30e5)
        {then}

    @staticmethod
    def figures(record, plan, references):
        return [Figure(name="Nothing", value=0.0)]
"""
NOISY = """for number in range(10**6):
            print("x" * 100_000, flush=True), logging.warning("logged"), warnings.warn(str(number))
            run.operator.dialogue.tell("told")
            run.scan("hold", [self.reference("reference_pressure").sensor.address])
            if number == 20:
                Path(__file__).with_name("holding").touch()"""
API = """
import sys, gascal
from acquisition import Store

class Printer:
    def ask(self, prompt): return "yes"
    def tell(self, message): print(message, flush=True)

with Store(sys.argv[-1], create=True) as store:
    print(gascal.run_plan(store, sys.argv[2], sys.argv[4], dialogue=Printer()).status, flush=True)
sys.exit(7)
"""
# As a shell starts `gascal run &` after `stty tostop`. SIGUSR1 is its `fg`.
BACKGROUND = f"""{TAKE_TERMINAL}
import os, signal
modes = termios.tcgetattr(0)
modes[3] |= termios.TOSTOP
termios.tcsetattr(0, termios.TCSANOW, modes)
if job := os.fork():
    signal.signal(signal.SIGUSR1, lambda *_: os.tcsetpgrp(0, job))
    status = os.waitpid(job, os.WUNTRACED)[1]
    if os.WIFSTOPPED(status):
        os.kill(job, signal.SIGKILL)
    os._exit(99 if os.WIFSTOPPED(status) else os.WEXITSTATUS(status))
os.setpgid(0, 0)
"""


@pytest.fixture
def bench(lab):
    with served(lab) as bench:
        yield bench


@pytest.fixture
def person():
    with terminal() as made:
        yield made


def script(bench, then):
    path = bench.lab.folder / "hold.py"
    path.write_text(SCRIPT.format(then=then), encoding="utf-8")
    return path


def stopped(bench):
    """The status and the reason's code, once the runner itself has vented and closed the record."""
    with bench.lab.store() as store:
        until(lambda: store.runs()[0].status != "running")
        record = store.load("last")
    assert bench.world.is_safe and bench.world.pressure < 1.2e5
    assert [note.get("by") for note in record.notes("safe_state")] == [None]
    return record.summary.status, record.notes("stopped")[-1]["code"]


def overpressure(bench):
    """The controller goes on as if nothing had happened, so only the limit of 80 bar can tell."""
    with bench.world.lock:
        bench.world.manifold.vessel.hold(bench.world.elapsed, 90e5)


def test_a_broken_limit_is_vented_while_the_terminal_is_stopped(bench, person):
    runner = bench.run(before=TAKE_TERMINAL, **person.streams)
    until(lambda: person.text is not None and bench.world.pressure > 5e5)
    person.stop()
    time.sleep(1.0)  # for the status to run into the stop
    overpressure(bench)
    assert stopped(bench) == ("failed", "run.beyond_limit")
    assert runner.poll() is None and "beyond the safety limit" not in person.text
    person.type(CTRL_Q)
    assert person.exit_status(runner) == 3 and "beyond the safety limit of 80" in person.text


def test_a_termination_ends_the_process_and_its_result_reaches_a_file(bench, person, tmp_path):
    person.stop()
    with (tmp_path / "result.json").open("wb") as file:
        words = "run", bench.lab.plan_path, "--bench", bench.path, "--yes", "--json"
        runner = bench.start(*words, **person.streams | {"stdout": file})
    bench.await_pressure()
    runner.terminate()
    assert runner.wait(120) == 3 and stopped(bench) == ("aborted", "signal.terminate")
    assert json.loads((tmp_path / "result.json").read_bytes())["status"] == "aborted"


@pytest.mark.parametrize("api", [False, True])
def test_a_script_that_prints_into_a_pipe_that_nobody_reads(bench, api):
    with full_pipe() as pipe:
        runner = bench.run(script(bench, NOISY), before=API * api, stdout=pipe, stderr=pipe)
        until((bench.lab.folder / "holding").exists)
        runner.terminate()
        assert runner.wait(120) == (7 if api else 3)
    assert stopped(bench) == ("aborted", "signal.terminate")


def test_pause_safe_and_resume_with_a_full_pipe(bench):
    with full_pipe() as pipe:
        bench.run(stdout=pipe, stderr=pipe)
        bench.await_pressure()
        bench.lab.steer("pause")
        assert stopped(bench) == ("paused", "run.paused_without_reason")
        until(lambda: not bench.guarded)
        runner = bench.start("resume", "--yes", stdout=pipe, stderr=pipe)
        bench.await_pressure()
        runner.terminate()
        assert runner.wait(120) == 3 and bench.world.is_safe
        bench.world.pump_to(40e5)
        with bench.path.open("a", encoding="utf-8") as file:  # a warning comes before the first command
            file.write('\n[sensors.broken]\nquantity = "colour"\n')
        words = "import sys; del sys.argv[-2:]"  # it takes no database
        bench.start("safe", "--bench", bench.path, before=words, stdout=pipe, stderr=pipe)
        until(lambda: bench.world.is_safe)


@pytest.mark.parametrize(
    ("key", "code", "word"),
    [(CTRL_BACKSLASH, "signal.quit", "Ctrl-\\ was"), (CTRL_Z, "signal.suspend", "Ctrl-Z was")],
)
def test_keys_that_would_kill_or_freeze_the_run(bench, person, key, code, word):
    runner = bench.run(before=TAKE_TERMINAL, **person.streams)
    until(lambda: person.text is not None and bench.world.pressure > 5e5)
    person.type(key)
    assert person.exit_status(runner) == 3 and word in person.text
    assert stopped(bench) == ("aborted", code)


def prompting(bench, person, before=TAKE_TERMINAL):
    path = script(bench, 'run.operator.confirm("Look for leaks.")')
    runner = bench.start("run", path, "--bench", bench.path, before=before, **person.streams)
    person.expect("Look for leaks. [Enter]")
    return runner


@pytest.mark.parametrize(
    ("end", "outcome"),
    [
        (lambda bench, person: bench.lab.steer("pause"), ("paused", "run.paused_without_reason")),
        (lambda bench, person: person.type(CTRL_C), ("aborted", "signal.interrupt")),
        (lambda bench, person: overpressure(bench), ("failed", "run.beyond_limit")),
    ],
    ids=["pause", "signal", "limit"],
)
def test_a_prompt_is_left_at_once(bench, person, end, outcome):
    runner = prompting(bench, person)
    end(bench, person)
    assert person.exit_status(runner) == 3 and stopped(bench) == outcome


def test_a_background_job_can_be_paused_at_a_prompt(bench, person):
    prompting(bench, person, BACKGROUND)
    person.type("for the shell\n")
    bench.lab.steer("pause")
    assert stopped(bench) == ("paused", "run.paused_without_reason")


def test_a_background_job_asks_again_in_the_foreground(bench, person):
    shell = prompting(bench, person, BACKGROUND)
    shell.send_signal(signal.SIGUSR1)
    person.expect("Look for leaks. [Enter]", 2)
    time.sleep(0.5)
    person.type("\n")
    assert person.exit_status(shell) == 0
    with bench.lab.store() as store:
        assert result_of(store, "last").status == "finished"


def test_the_console_serves_and_stops_with_a_full_pipe(bench, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    monkeypatch.setenv("GASCAL_TOKEN", token := "0123456789abcdef")
    address, headers = f"http://127.0.0.1:{port}", {"Authorization": f"Bearer {token}"}

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with full_pipe() as pipe, httpx.Client(base_url=address, headers=headers, trust_env=False) as client:
        words = "serve", bench.lab.folder, "--port", str(port), "--no-browser"
        server = bench.start(*words, stdout=pipe, stderr=pipe)
        until(listening)
        with socket.create_connection(("127.0.0.1", port)) as stray:  # the server logs a warning
            stray.sendall(b"not HTTP\r\n\r\n")
        started = client.post("/api/runs", json={"bench": "served", "plan": "plan", "yes": True}, timeout=120)
        assert started.is_success, started.text
        bench.await_pressure()
        server.terminate()
        assert server.wait(120) == 0 and bench.world.is_safe
