"""Faults in mid-run: recovered without a wrong value, or paused safely with the instrument named."""

import re

import pytest

from acquisition import RunningClock
from acquisition.bench.bench import load_bench
from gascal.simulation.bench import SimulatedBench, simulation_of
from gascal.simulation.served import write_served_bench
from tests.lab import at_step, gascal
from tests.procedures.meter import test_runs as test_meter_runs
from tests.procedures.vcd import test_runs as test_vcd_runs


def run_with(lab, step, instrument, kind, **keys):
    return lab.impatient().run(watch=at_step(step, lambda: lab.inject(instrument, kind, **keys)))


@pytest.mark.parametrize(
    ("instrument", "kind", "keys"),
    [
        ("keller", "late", {"delay": "0.3 s"}),
        ("keller", "fault_code", {}),
        ("scanner", "restart", {"at_request": 5}),
        ("scanner", "decimal_comma", {}),
        ("controller", "drop", {}),
        ("port1", "corrupt", {"probability": 0.03}),
    ],
)
def test_recovered(lab, instrument, kind, keys):
    result = run_with(lab, "point 2", instrument, kind, **keys)
    assert lab.simulated.servers[instrument].faults.injected
    assert (result.status, result.verdict) == ("finished", "pass"), result.stop_reason
    test_vcd_runs.assert_truth_within_u(lab, result)


def test_a_trigger_of_unknown_fate_is_not_repeated_into_the_same_count(lab):
    result = run_with(lab, "volume check", "generator", "drop", containing="*TRG")
    check = result.devices[0].volume_check
    assert (check.verdict, check.measured_volume_m3, result.mishaps) == (
        "pass",
        pytest.approx(10),
        {"generator": 1},
    )


@pytest.mark.parametrize(
    ("instrument", "kind", "cause"),
    [
        ("keller", "swap", "It was .* 2000001, and now .* answers"),
        ("keller", "frozen", "keller may be frozen"),
        ("scanner", "fault_code", "scanner, 101"),
        ("bath", "drop", r"bath \(huber on"),
    ],
)
def test_paused_safely_and_resumed(lab, instrument, kind, cause):
    result = run_with(lab, "point 2", instrument, kind, lasting=True)
    assert (result.status, bool(re.search(cause, result.stop_reason))) == ("paused", True), result.stop_reason
    assert lab.simulated.world.pressure < 1.2e5
    assert lab.resume().verdict == "pass"


def test_two_devices_on_one_rs485_line(lab):
    port = lab.read(lab.bench_path)["instruments"]["port2"] | {"connection": "simulated:bus", "address": 7}
    lab.bench({"instruments.port2": port, "instruments.keller.connection": "simulated:bus"})
    lab.plan({"devices.#0.instrument": "port2", "devices.#0.serial": "1000002"})
    result = run_with(lab, "point 2", "keller", "corrupt", probability=0.035)
    assert (result.verdict, set(result.mishaps) >= {"keller", "port2"}) == ("pass", True)
    test_vcd_runs.assert_truth_within_u(lab, result)


def test_the_watchdog_is_fed_while_the_run_waits_for_a_person(slow_lab):
    first = slow_lab.read(slow_lab.plan_path)["devices"][0] | {
        "serial": "7",
        "instrument": "operator",
        "display_units": {"volume": "m3"},
    }
    result = slow_lab.plan({"devices": [first]}).bench({"simulation.devices.7": {}}).run()
    assert (result.verdict, result.mishaps) == ("pass", {})


def test_a_device_without_c_is_tested_by_its_volumes(lab):
    lab.bench({"instruments.port2.map": "macbat5"}).plan(
        {"devices.#0.instrument": "port2", "devices.#0.serial": "1000002", "devices.#0.type": 2}
    )
    result = lab.run()
    assert (result.verdict, result.devices[0].fit.suitable) == ("pass", True)
    test_vcd_runs.assert_truth_within_u(lab, result)


@pytest.mark.parametrize(("instrument", "keys"), [("controller", {"at_request": 25}), ("bath", {})])
def test_an_actuator_that_stopped_is_not_started_again(lab, instrument, keys):
    result = run_with(lab, "point 2", instrument, "restart", **keys)
    assert (result.status, "stopped controlling" in result.stop_reason) == ("paused", True)
    assert lab.simulated.world.is_safe


def test_a_plc_that_stopped_is_not_started_again(loop):
    result = run_with(loop, "point 2", "plc", "restart", after="3 min")
    assert (result.status, "control has stopped" in result.stop_reason) == ("paused", True)
    test_meter_runs.assert_truth_within_u(loop, loop.resume())


def test_a_meter_run_recovers(loop):
    result = run_with(loop, "point 2", "counter", "drop", at_request=30)
    assert result.mishaps
    test_meter_runs.assert_truth_within_u(loop, result)


def test_a_frozen_pressure_difference_spoils_its_laps(loop):
    result = run_with(loop, "point 2", "inputs", "frozen", lasting=True)
    assert (result.status, "is frozen" in result.stop_reason) == ("paused", True)


def test_safe_after_a_process_has_left_the_bench_under_pressure(lab):
    bench = load_bench(lab.bench_path)
    settings = simulation_of(bench).model_copy(update={"speed": 200.0})
    with SimulatedBench(bench, settings, clock=RunningClock(200.0)) as simulated:
        write_served_bench(simulated, lab.folder / "served.toml")
        simulated.world.pump_to(50e5)
        simulated.world.set_bath(250.0)
        outcome = gascal("safe", "--bench", lab.folder / "served.toml", "--json")
        assert (outcome.status, outcome.json["safe"], simulated.world.is_safe) == (0, True, True)


def test_vent_finished_with_pressure_still_there(lab):
    def block():
        lab.simulated.world.blocked_vent = True
        lab.context.abort.request("Enough.")

    result = lab.run(watch=at_step("point 2", block))
    assert [step.outcome for step in result.safe_state] == ["unconfirmed", "read back", "read back"]
    assert any(
        "NOT CONFIRMED SAFE. Vent" in message and "still reads 14" in message for message in lab.person.told
    )


def test_monitor_and_the_wire_log(lab):
    lab.bench(
        {"instruments.port1.lock_code": "97531864", "instruments.port1.simulation.lock_code": "97531864"}
    )
    outcome = gascal("monitor", "--bench", lab.bench_path, "--json", "--wire-log", lab.folder / "wire.log")
    values = {
        each["sensor"] or (each["instrument"], each["channel"]): each["value"]
        for each in outcome.json["readings"]
    }
    assert (values["transmitter"], values["pt100"]) == (
        pytest.approx(98800, abs=60),
        pytest.approx(294.15, abs=0.02),
    )
    assert values["port2", "base_temperature"] == pytest.approx(288.15)
    log = (lab.folder / "wire.log").read_text(encoding="utf-8")
    assert ("EK260" in log, "97531864" in log, b"97531864".hex() in log) == (True, False, False)


def test_one_fault_code_costs_no_point(lab):
    result = run_with(lab, "point 2", "scanner", "fault_code")
    assert (result.mishaps, [m for m in lab.person.told if "again" in m]) == ({"scanner": 1}, [])
