"""Faults of the bench itself, judged by its true values."""

import pytest

from analysis import InputError


def test_a_leak_sinks_a_hand_pumped_pressure_until_it_is_mended(make_bench):
    bench = make_bench(leak="10 mbar/s", hand_pump_scatter="0 %")
    bench.world.pump_to(20e5)
    bench.clock.sleep(100)
    assert bench.world.pressure == pytest.approx(19e5)
    bench.world.leak = 0
    bench.clock.sleep(100)
    assert bench.world.pressure == pytest.approx(19e5)
    bench.world.leak = 1000
    bench.clock.sleep(1e5)
    assert bench.world.pressure == pytest.approx(101325)


@pytest.mark.parametrize(("leak", "reached"), [(0.1e5, 20.6e5), (2e5, 101325)])
def test_a_controller_cannot_hold_against_a_leak(bench, leak, reached):
    pace = bench.add("druck-pace")
    bench.ask(pace, ":SOUR 19986.75;:OUTP 1")
    bench.clock.sleep(300)
    assert bench.ask(pace, ":SENS:PRES:INL?").endswith(", 1")
    bench.world.leak = leak
    bench.clock.sleep(300)
    assert bench.world.pressure == pytest.approx(reached)
    assert bench.ask(pace, ":SENS:PRES:INL?").endswith(", 0")


def test_a_blocked_vent_reports_finished_with_the_pressure_still_there(bench):
    pace = bench.add("druck-pace")
    bench.world.pump_to(30e5)
    bench.world.blocked_vent = True
    bench.world.vent()
    bench.ask(pace, ":SOUR:VENT 1")
    bench.clock.sleep(300)
    assert bench.ask(pace, ":SOUR:VENT?").endswith(" 2")
    assert (bench.world.pressure, bench.world.is_safe) == (30e5, False)
    bench.world.blocked_vent = False
    bench.clock.sleep(60)
    assert bench.world.is_safe


def spread(bench, look):
    seen = []
    for _ in range(40):
        bench.clock.sleep(10)
        seen.append(look())
    return max(seen) - min(seen)


def test_a_swinging_bath_never_settles(bench):
    bench.settle_at(1e5, 300)
    bench.world.temperature_swing = 0.5
    bench.clock.sleep(1e5)
    assert spread(bench, lambda: bench.world.temperature) == pytest.approx(1, abs=0.02)
    assert spread(bench, lambda: bench.world.reference_probe_temperature) > 0.8
    bench.world.temperature_swing = 0
    assert spread(bench, lambda: bench.world.temperature) < 1e-6


def test_the_loop_swings_leaks_and_stays_filled_too(make_loop):
    bench = make_loop()
    world, loop = bench.world, bench.loop
    world.temperature_swing, world.blocked_vent = 0.5, True
    assert spread(bench, loop.temperature) == pytest.approx(1, abs=0.02)
    loop.vent()
    loop.start_venting()
    bench.clock.sleep(100)
    assert loop.pressure() == pytest.approx(50e5)
    world.leak = 1000
    bench.clock.sleep(100)
    assert loop.pressure() == pytest.approx(49e5)


def test_a_leaking_valve_reports_shut_and_takes_gas_past_the_standard(make_loop):
    bench = make_loop()
    bench.world.leaking_valves = {"bypass": 0.001}
    before = [bench.loop.passed_mass(position) for position in ("small", "test")]
    bench.clock.sleep(100)
    small, test = (bench.loop.passed_mass(position) for position in ("small", "test"))
    assert not bench.loop.is_open("bypass")
    assert (small - before[0]) / (test - before[1]) == pytest.approx(400 / 406.5, rel=1e-4)
    with pytest.raises(TypeError):
        bench.world.leaking_valves["run2"] = 0.1


def test_a_stuck_valve_stays_where_it_is(make_loop):
    bench = make_loop()
    bench.loop.drive_valve("run2", True)
    bench.world.stuck_valves = ["run1", "run2"]
    bench.loop.set_valve("run1", False)
    bench.clock.sleep(60)
    assert [bench.loop.is_open(valve) for valve in ("run1", "run2")] == [True, False]
    bench.world.stuck_valves = []
    bench.loop.set_valve("run1", False)
    assert not bench.loop.is_open("run1")


def test_impossible_defects_are_refused(make_bench, make_loop):
    with pytest.raises(InputError, match="no simulated flow loop"):
        make_bench(stuck_valves=["run1"])
    world = make_loop(flow=0).world
    with pytest.raises(InputError, match="no valve 'run9'"):
        world.stuck_valves = ["run9"]
    with pytest.raises(InputError, match="cannot be negative"):
        world.leak = -1
    assert (world.stuck_valves, world.leak) == ((), 0)
