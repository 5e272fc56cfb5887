"""Simulated nozzles, provers and tanks, against hand calculations and the balance of mass."""

import math
import statistics
from random import Random

import pytest

from analysis import InputError
from analysis.gas import DRY_AIR, Gas

AIR = dict(DRY_AIR.fractions)
HUMID_AIR = {"nitrogen": 0.7727, "oxygen": 0.2073, "argon": 0.0096, "water": 0.0104}
ROOM, AMBIENT = 293.15, 101325.0
STILL = {
    "pressure_fluctuation": "0 Pa",
    "pressure_drift": "0 Pa",
    "temperature_fluctuation": "0 K",
    "temperature_drift": "0 K",
    "pressure_loss": "0 Pa",
}


@pytest.fixture
def rig(make_bench):
    """A meter, a prover of 250 l, nozzles of 10 mm and 5 mm, and a tank of 2 m3."""

    def rig(pressure=None, *, nozzle=None, prover=None, tank=None, calm=True, **settings):
        quiet = {"scatter": "0 %"} if calm else {}
        meter = {"qmax": "400 m3/h", "diameter": "100 mm", "pulse_constant": "10000 1/m3"}
        large = {"throat_diameter": "10 mm", **quiet, **(nozzle or {})}
        piston = {"position": "piston", "launch": "launch", "volume": "250 l", "run_up": "50 l"}
        vessel = {"diverter": "divert", "drain": "drain", "pump": "pump", "volume": "2 m3"}
        loop = {
            "positions": {
                "meter": {"volume": "0.1 m3", "meter": meter | quiet},
                "piston": {"volume": "0.5 m3"},
                "large": {"volume": "1 m3", "valve": "n1", "nozzle": large},
                "small": {"volume": "1 m3", "valve": "n2", "nozzle": {"throat_diameter": "5 mm", **quiet}},
            },
            "bypass": "bypass",
            "provers": {"prover": piston | (prover or {})},
            "tanks": {"tank": vessel | (tank or {})},
        }
        bench = make_bench(loop=loop | (STILL if calm else {}) | settings)
        bench.loop = bench.world.loop
        if pressure:
            bench.loop.fill(pressure)
        bench.loop.set_valve("n1", True)
        bench.clock.sleep(10)
        return bench

    return rig


def mass_flow(bench, position="large"):
    before = bench.loop.passed_mass(position)
    bench.clock.sleep(10)
    return (bench.loop.passed_mass(position) - before) / 10


def hold_open(bench, valve, seconds):
    bench.loop.set_valve(valve, True)
    bench.clock.sleep(seconds)
    bench.loop.set_valve(valve, False)


def test_room_air_into_a_vacuum_line_flows_as_calculated_by_hand(rig):
    # C* = 0.68513 and R/M = 287.05 J/(kg K) give 18.795 g/s without loss. Re = 1.30e5, so Cd = 0.98904.
    bench = rig(gas=AIR, outlet_pressure="0.2 bar")
    assert mass_flow(bench) == pytest.approx(0.018795 * 0.98904, rel=1e-4)
    assert not bench.loop.is_safe
    bench.loop.set_outlet_pressure(AMBIENT)
    assert (mass_flow(bench), bench.loop.is_safe) == (0, True)


def test_humid_air_flows_less_by_the_root_of_its_molar_mass(rig):
    dry, humid = (mass_flow(rig(gas=gas, outlet_pressure="0.2 bar")) for gas in (AIR, HUMID_AIR))
    assert humid / dry == pytest.approx(math.sqrt(28.853 / 28.965), abs=3e-4)


@pytest.mark.parametrize(("reynolds", "cd"), [(1e5, 0.987669), (1e7, 0.995344)])
def test_cd_is_laminar_then_turbulent(rig, reynolds, cd):
    assert rig().loop.true_cd("large", reynolds) == pytest.approx(cd, abs=3e-6)


def test_warm_natural_gas_follows_the_definition_with_a_grown_throat(rig):
    bench = rig(40.1e5, pressure_loss="20 bar")
    bench.loop.set_temperature(313.1)
    bench.loop.set_valve("n2", True)
    bench.loop.set_flow(1.0)
    bench.clock.sleep(3000)
    flow, gas = mass_flow(bench), Gas(bench.loop.composition, "gerg2008")
    p0, t0 = bench.loop.pressure("large"), bench.loop.temperature("large")
    throat = 0.01 * (1 + 16e-6 * (t0 - ROOM))
    cd = bench.loop.true_cd("large", 4 * flow / (math.pi * throat * gas.viscosity(p0, t0)))
    flux = gas.critical_flow_factor(p0, t0) * p0 / math.sqrt(8.314472 * t0 / gas.molar_mass)
    assert p0 < 40.1e5 - 100
    assert flow == pytest.approx(math.pi / 4 * throat**2 * cd * flux, rel=1e-6)
    assert mass_flow(bench, "meter") == pytest.approx(flow + mass_flow(bench, "small"), rel=1e-9)


def test_the_tap_and_the_probe_see_the_moving_gas(rig):
    # A diameter ratio of 0.25 and Cd = 0.989 give Ma = 0.0358.
    bench = rig(gas=AIR, outlet_pressure="0.2 bar", nozzle={"pipe_diameter": "40 mm"})
    assert 1 - bench.loop.pressure("large") / AMBIENT == pytest.approx(0.7 * 0.0358**2, rel=5e-3)
    assert ROOM - bench.loop.temperature("large") == pytest.approx(0.25 * 0.2 * 0.0358**2 * ROOM, rel=1e-2)


def test_the_flow_falls_from_the_choking_ratio_to_nothing(rig):
    bench, flows = rig(10e5, nozzle={"choking_ratio": 0.8}), []
    for bar in (1, 7.99, 8.1, 9, 9.9, 10, 11):
        bench.loop.set_outlet_pressure(bar * 1e5)
        flows.append(mass_flow(bench))
    assert flows[0] == pytest.approx(flows[1])
    assert flows[1] > flows[2] > 0.99 * flows[1] > flows[3] > flows[4] > flows[5] == flows[6] == 0


def test_the_switches_are_the_true_volume_apart(rig):
    errors = {"volume_error": "0.1 %", "thermal_expansion": "48 ppm/K", "pressure_expansion": "10 ppm/bar"}
    bench = rig(AMBIENT + 20e5, prover=errors | {"reference_temperature": "15 °C"})
    flow, start = bench.loop.flow("piston"), bench.world.elapsed
    bench.loop.drive_valve("launch", True)
    bench.clock.sleep(60)
    first, second = bench.loop.switch_times(start, ["prover", "tank"])
    assert (second - first) * flow == pytest.approx(0.25 * 1.001 * 1.00024 * 1.0002, rel=1e-9)
    assert (first - start - 4) * flow == pytest.approx(0.05, rel=2e-3)
    assert bench.loop.switch_times(first, ["prover"]) == [second]


@pytest.mark.parametrize(("missed", "volumes"), [(1, [0.3]), (2, [0.05]), (None, [0.05, 0.3])])
def test_a_switch_can_be_missed(rig, missed, volumes):
    bench = rig(20e5, prover={"missed_switch": 1})
    bench.loop.miss_switch("prover", missed)
    flow = bench.loop.flow("piston")
    hold_open(bench, "launch", 60)
    assert [(time - 10) * flow for time in bench.loop.switch_times(0, ["prover"])] == pytest.approx(volumes)


def test_the_switches_scatter_without_bias(rig):
    bench = rig(20e5, prover={"switch_scatter": "1 ms"})
    for _ in range(100):
        hold_open(bench, "launch", 20)
    times = bench.loop.switch_times(0, ["prover"])
    gates = [second - first for first, second in zip(times[::2], times[1::2], strict=True)]
    assert statistics.mean(gates) == pytest.approx(0.25 / bench.loop.flow("piston"), abs=5e-4)
    assert statistics.stdev(gates) == pytest.approx(1.41e-3, rel=0.25)


@pytest.mark.parametrize("error", [0.02, -0.02])
def test_tank_and_inventory_hold_what_the_nozzle_passed(rig, error):
    built = {"inventory_volume": "20 l", "volume_error": "0.2 %", "timing_error": f"{error} s"}
    bench = rig(30e5, tank=built, calm=False)
    loop, gas = bench.loop, Gas(bench.loop.composition, "gerg2008")

    def density(place):
        return gas.density(loop.pressure(place), loop.temperature(place))

    tank, inventory, passed = density("tank"), density("outlet"), loop.passed_mass("large")
    loop.set_valve("divert", True)
    bench.clock.sleep(25.3)
    assert loop.pressure("outlet") == loop.pressure("tank") > 5e5
    inventory, passed = density("outlet") - inventory, loop.passed_mass("large") - passed
    loop.set_valve("divert", False)
    assert loop.pressure("outlet") == AMBIENT
    assert 2.004 * (density("tank") - tank) > 1.05 * passed
    bench.clock.sleep(1200)
    assert 2.004 * (density("tank") - tank) + 0.02 * inventory == pytest.approx(passed, rel=1e-8)
    first, second = loop.switch_times(0, ["tank"])
    assert second - first == pytest.approx(25.3 + error)


def test_an_insulated_vacuum_fills_to_kappa_times_the_temperature(rig):
    bench = rig(gas=AIR)
    hold_open(bench, "pump", 1200)
    assert bench.loop.pressure("tank") == pytest.approx(20, abs=0.01)
    bench.loop.set_settling("tank", 1e9)
    hold_open(bench, "divert", 30)
    assert bench.loop.temperature("tank") == pytest.approx(ROOM * (1 + 0.3 * 0.4), abs=0.3)


@pytest.mark.parametrize("volume", ["2 m3", "5 l"])
def test_a_tank_fills_to_the_inlet_pressure_and_drains_cold(rig, volume):
    bench = rig(20e5, tank={"volume": volume})
    hold_open(bench, "divert", 900)
    assert bench.loop.pressure("tank") == pytest.approx(20e5, rel=1e-4)
    bench.loop.vent()
    assert not bench.loop.is_safe
    bench.loop.set_valve("drain", True)
    bench.clock.sleep(30)
    assert bench.loop.temperature("tank") < ROOM - 5
    bench.clock.sleep(210)
    assert bench.loop.pressure("tank") == pytest.approx(AMBIENT, abs=500)
    assert bench.loop.is_safe


@pytest.mark.parametrize("valve", ["pump", "launch"])
def test_a_pump_or_a_launched_piston_is_not_safe(rig, valve):
    bench = rig()
    assert bench.loop.is_safe
    bench.loop.set_valve(valve, True)
    assert not bench.loop.is_safe


def test_the_weight_is_lighter_by_the_displaced_air(rig):
    # The room's air weighs 1.1998 kg/m3, and the dry air in the tank 1.2046 kg/m3.
    bench = rig(gas=AIR, tank={"outer_volume": "2.1 m3", "pressure_expansion": "100 ppm/bar"})
    loop, empty = bench.loop, bench.loop.weight("tank")
    assert empty == pytest.approx((150 + 2 * 1.2046 - 2.1 * 1.1998) / 0.99985, abs=5e-4)
    loop.fill(30e5)
    before = loop.passed_mass("large")
    hold_open(bench, "divert", 30)
    gain = loop.passed_mass("large") - before - 1.1998 * 2e-9 * (loop.pressure("tank") - AMBIENT)
    assert loop.weight("tank") - empty == pytest.approx(gain / 0.99985, abs=1e-5)
    bench.clock.sleep(900)
    loop.set_sway("tank", 0.05)
    seen = [bench.clock.sleep(0.1) or loop.weight("tank") for _ in range(100)]
    assert max(seen) - min(seen) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_looking_changes_nothing(rig, seed):
    def play(looks):
        bench = rig(20e5, calm=False, prover={"switch_scatter": "1 ms"}, tank={"inventory_volume": "9 l"})
        loop, script, signals = bench.loop, Random(seed), []
        for _ in range(40):
            loop.drive_valve(script.choice(loop.valves), script.random() < 0.5)
            wait = script.randrange(1, 20)
            for _ in range(looks):
                since = bench.world.elapsed
                bench.clock.sleep(wait / looks)
                signals += loop.switch_times(since, loop.primaries)
                assert loop.pressure("outlet") > 0 < loop.pressure("large")
        return signals, loop.weight("tank"), loop.pulses("meter"), loop.passed_mass("small")

    assert play(1) == play(8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prover": {"position": "large"}}, "must be in series"),
        ({"tank": {"drain": "n1"}}, "valve of a run"),
        ({"nozzle": {"pipe_diameter": "12 mm"}}, "of pipe_diameter"),
    ],
)
def test_what_cannot_be_built_is_refused(rig, settings, message):
    with pytest.raises(ValueError, match=message):
        rig(**settings)


def test_a_tank_has_no_flow(rig):
    with pytest.raises(InputError, match="no position with a flow 'tank'"):
        rig().loop.flow("tank")
