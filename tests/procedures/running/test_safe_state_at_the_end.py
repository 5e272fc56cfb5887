"""However a run ends, the bench is vented and off."""

import signal

import pytest

from acquisition import StoreError
from acquisition.instruments.supervision import Supervised
from acquisition.store.runs.run_log import RunLog
from drivers import InstrumentError
from tests.lab import Lab, Person, at_step


def stop_at_point_3(lab, action):
    return lab.run(watch=at_step("point 3", action))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals(lab, number):
    def twice():
        assert lab.simulated.world.pressure > 40e5
        signal.raise_signal(number)
        signal.raise_signal(number)

    result = stop_at_point_3(lab, twice)
    assert (result.status, result.verdict, lab.simulated.world.is_safe) == ("aborted", "incomplete", True)
    assert [point.verdict for point in result.devices[0].points[:3]] == ["pass", "pass", "incomplete"]


def test_a_dead_reference(lab):
    lab.bench({"instruments.keller.quiet_time": "0 s"})
    result = stop_at_point_3(lab, lambda: lab.simulated.servers["keller"].close())
    assert (result.status, lab.simulated.world.is_safe) == ("paused", True)
    assert "keller" in result.stop_reason


def test_a_dead_controller_is_reported_and_the_other_steps_are_taken(lab):
    lab.bench({"instruments.controller.quiet_time": "0 s", "instruments.controller.timeout": "0.3 s"})
    result = stop_at_point_3(lab, lambda: lab.simulated.servers["controller"].close())
    assert [step.outcome for step in result.safe_state] == ["unconfirmed", "read back", "read back"]
    assert any("NOT CONFIRMED SAFE. Vent" in message for message in lab.person.told)


def test_a_broken_safety_limit(lab):
    result = lab.run(watch=at_step("point 4", lambda: lab.simulated.world.pump_to(85e5)))
    assert "beyond the safety limit of 80 bar" in result.stop_reason
    assert result.status == "failed"
    assert lab.simulated.world.is_safe


def test_each_quantity_has_its_own_time_out(lab):
    result = lab.bench({"instruments.controller.simulation.gain": "-15 %"}).run()
    assert "did not settle in 15 min: pressure is 16.55" in result.stop_reason
    assert "controller itself reads 14.07 bar, so it and transmitter disagree" in result.stop_reason


def test_a_bench_that_does_not_settle(slow_lab):
    result = (
        slow_lab.bench({"simulation.bath_fluctuation": "0.3 K"})
        .plan({"settling.temperature.timeout": "20 min"})
        .run()
    )
    assert "did not settle in 20 min: temperature" in result.stop_reason
    assert (result.status, slow_lab.simulated.world.is_safe) == ("paused", True)


def test_a_full_disk(lab, monkeypatch):
    def full(*arguments):
        raise StoreError("the disk is full")

    def fill():
        for method in ("add_readings", "add_event", "end"):
            monkeypatch.setattr(RunLog, method, full)

    with pytest.raises(StoreError, match=r"is full The bench was made safe.*`gascal resume 2"):
        stop_at_point_3(lab, fill)
    assert lab.simulated.world.is_safe
    monkeypatch.undo()
    assert lab.steer("runs", "--json").json["runs"][0]["status"] == "interrupted"
    assert lab.resume().verdict == "pass"


def test_a_bug(lab):
    with pytest.raises(ZeroDivisionError):
        stop_at_point_3(lab, lambda: 1 / 0)
    assert lab.simulated.world.is_safe
    with lab.store() as store:
        assert store.runs()[0].status == "failed"


def test_ctrl_c_during_the_clean_up_does_not_cut_it_short(lab):
    def watch(progress):
        if progress.activity == "Making the bench safe" or (
            progress.current and progress.current.name == "point 3"
        ):
            signal.raise_signal(signal.SIGINT)

    result = lab.run(watch=watch)
    assert ([step.outcome for step in result.safe_state], lab.simulated.world.is_safe) == (
        ["read back"] * 3,
        True,
    )


def test_windows_break_is_handled_where_it_exists(lab, monkeypatch):
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    result = stop_at_point_3(lab, lambda: signal.raise_signal(signal.SIGBREAK))
    assert (result.stop_reason, lab.simulated.world.is_safe) == ("Ctrl-Break was pressed.", True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_tank_with_valves_that_are_worked_by_hand(tmp_path, number):
    """After Ctrl-C the operator is asked to drain it. After a termination, nobody is waited for."""
    points = {"pressures": ["40 bar"], "temperatures": ["20 degC"]}
    lab = Lab(tmp_path, "nozzle").bench({"roles.run_valves": "operator"})
    stopped = []

    def watch(progress):
        if progress.activity == "Lap 1: diverted" and not stopped:
            stopped.append(lab.context.clock.now())
            signal.raise_signal(number)

    result = lab.plan({"reference": "pvtt", "points": points}).run(watch=watch)
    drained = next(step for step in result.safe_state if step.action == "Drain pvtt")
    asked = number == signal.SIGINT
    assert (drained.outcome, lab.simulated.world.is_safe) == ("read back" if asked else "unconfirmed", asked)
    assert lab.context.clock.now() - stopped[0] < 900


def test_whoever_vents_by_hand_hears_first_that_the_flow_has_not_stopped(loop, monkeypatch):
    in_emergency = Supervised.in_emergency

    def fail_to_stop(instrument, method, *arguments):
        if method == "stop_flow":
            raise InstrumentError("No reply.")
        in_emergency(instrument, method, *arguments)

    monkeypatch.setattr(Supervised, "in_emergency", fail_to_stop)
    person = Person(lambda prompt: person.told.append(prompt.text))
    abort = at_step("point 1", lambda: loop.context.abort.request("Enough."))
    loop.bench({"roles.pressure_controller": "operator", "simulation.operator": "person"}).run(person, abort)
    about_the_vent = [text for text in person.told if "vent" in text.lower()]
    assert about_the_vent[:2] == [
        "STOP THE FLOW BY HAND before you vent.",
        "Now, by hand: Vent the pressure.",
    ]
