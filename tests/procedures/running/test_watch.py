"""The safety limits are watched, and the run can be stopped, whatever its thread waits for."""

import signal
import sqlite3
import threading
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from acquisition import RunningClock, StoredReading
from acquisition.bench.bench import load_bench
from acquisition.instruments.supervision import Supervised
from drivers import Identity, Line, LineSettings, Reading
from drivers.waiting import wait_while
from gascal.console.live.pacing import PacedClock
from gascal.simulation.bench import SimulatedBench, simulation_of
from procedures import CustomProcedure, Step
from procedures.catalogue import load_procedure
from procedures.running import emergency_stop
from procedures.running.run_context import RunContext
from procedures.running.runner import run_procedure
from tests.lab import Person
from tests.served import until

SCRIPT = """
from tests.procedures.running import test_watch

class Waiting(test_watch.Waiting):
    pass
"""


class Waiting(CustomProcedure):
    needs = ("pressure_controller", "reference_pressure")
    action = None

    def outline(self):
        return [Step(name="wait", label="Wait", expected_s=1)]

    def perform(self, run):
        run.step("wait", Waiting.action, run)

    @staticmethod
    def figures(record, plan, references):
        return []


def run_script(lab, action, clock=None, person=None):
    """On the given clock, or else on a jumping one."""
    lab.plan_path = lab.folder / "waiting.py"
    lab.plan_path.write_text(SCRIPT, encoding="utf-8")
    Waiting.action = action
    if clock is None:
        return lab.run(person)
    bench = load_bench(lab.bench_path)
    with lab.store() as store, SimulatedBench(bench, simulation_of(bench), clock=clock) as lab.simulated:
        lab.context = replace(RunContext(clock, person or Person()), connections=lab.simulated.connections)
        return run_procedure(load_procedure(lab.plan_path, lab.bench_path), store, lab.context)


def record_of(lab):
    with lab.store() as store:
        return store.load("last")


def stored_readings(lab):
    """A record leaves out those of the settling."""
    with closing(sqlite3.connect(lab.database)) as database:
        rows = database.execute(f"SELECT {', '.join(StoredReading._fields)} FROM readings ORDER BY number")
        return [StoredReading(*row) for row in rows]


def test_a_limit_is_watched_in_a_wait(lab):
    times = []

    def action(run):
        lab.simulated.world.pump_to(90e5)
        times.append(run.clock.now())
        run.wait(3600)

    result = run_script(lab, action)
    assert (result.status, lab.simulated.world.is_safe) == ("failed", True)
    last = stored_readings(lab)[-1]
    assert (last.phase, last.instrument) == ("settling", "keller")
    assert last.value > 80e5
    assert last.time - times[0] < 15


def test_a_reference_that_dies_in_a_wait_pauses_the_run(lab):
    def action(run):
        lab.simulated.servers["keller"].close()
        run.wait(3600)

    result = run_script(lab.bench({"instruments.keller.quiet_time": "0 s"}), action)
    assert result.status == "paused"
    assert record_of(lab).notes("stopped")[0]["reason"].startswith("transmitter")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "status"), [("limit", "failed"), ("pause", "paused"), ("signal", "aborted")]
)
def test_the_bench_is_vented_while_a_dialogue_blocks(lab, monkeypatch, cause, status):
    monkeypatch.setattr(emergency_stop, "GRACE_S", 0.2)
    threads = set()

    def answer(prompt):
        threads.add(threading.get_ident())
        world = lab.simulated.world
        until(lambda: world.pressure > 30e5)
        if cause == "limit":
            world.pump_to(90e5)
        elif cause == "pause":
            assert lab.steer("pause").status == 0
        else:
            lab.context.abort.request(signal.SIGTERM.name)
        until(lambda: world.pressure < 1.2e5)
        threads.add("vented")

    def action(run):
        run.set_pressure(40e5)
        run.operator.confirm("Look at it.")
        run.actuator("pressure_controller").set_pressure(50e5)
        threads.add("went on")

    result = run_script(lab, action, RunningClock(20), Person(answer))
    assert threads == {threading.get_ident(), "vented"}
    assert (result.status, lab.simulated.world.is_safe) == (status, True)
    record = record_of(lab)
    assert not record.finished_steps
    assert len(record.notes("emergency_stop")) == 1
    assert [each["kind"] for each in record.notes("request")] == ["pause"] * (cause == "pause")
    assert lab.steer("verify").status == 0


@pytest.mark.slow
def test_a_prompt_on_a_paced_bench_is_watched(lab):
    def action(run):
        lab.simulated.world.pump_to(90e5)
        while lab.simulated.world.pressure < 85e5:
            run.clock.sleep(0.1)
        run.operator.confirm("Look at it.")

    person = Person(lambda prompt: until(lab.context.abort.attend))
    result = run_script(lab, action, PacedClock(1000), person)
    assert (result.status, lab.simulated.world.is_safe) == ("failed", True)
    assert person.asked[0].text == "Look at it."


def test_a_controller_that_waits_for_its_valve_can_be_read_and_vented(monkeypatch):
    class Controller:
        settings, vented = LineSettings(), False

        def open(self):
            return Identity("PLC")

        def close(self):
            pass

        def read(self, channels):
            return [Reading("p", 90e5, "Pa", "90", 1.0)]

        def vent(self):
            self.vented = True

        def set_valve(self):
            wait_while(lambda: "It travels", self, 60, "")

        def now(self):
            return 0.0

        def sleep(self, seconds):
            assert supervised.read_if_free(["p"], 0)[0].value == 90e5
            supervised.in_emergency("vent")

    def may_wait():
        raise InterruptedError

    monkeypatch.setattr(Line, "revive", lambda line, settings: 0)
    supervised = Supervised(Controller(), Line("COM1"), "plc", may_wait=may_wait)
    with pytest.raises(InterruptedError):
        supervised.set_valve()
    assert supervised.driver.vented
    assert not supervised.is_busy


@pytest.mark.slow
def test_a_dialogue_that_breaks_does_not_cost_the_safe_state(lab, monkeypatch):
    monkeypatch.setattr(Waiting, "needs", (*Waiting.needs, "bath"))
    lab.bench({"roles.bath": "operator"})
    person = Person()

    def tell(message):
        raise RuntimeError("The window is closed.")

    def action(run):
        run.set_pressure(40e5)
        run.wait(600)
        person.tell = tell
        run.operator.dialogue.tell("Holding.")

    with suppress(RuntimeError):
        run_script(lab, action, person=person)
    assert lab.simulated.world.pressure < 1.2e5
    assert record_of(lab).notes("safe_state")
