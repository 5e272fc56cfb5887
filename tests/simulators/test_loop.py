"""The flow loop's physics, against figures worked by hand and against the gas equation itself."""

import math
import statistics

import pytest
from pydantic import ValidationError

from analysis import InputError
from analysis.gas import Composition, Gas
from simulators.physics.loop.settings import LoopSettings

GAS = Gas(Composition.of(LoopSettings().gas), "gerg2008")
AIR = {"nitrogen": 0.7808, "oxygen": 0.2095, "argon": 0.0093, "carbon_dioxide": 0.0004}


def during(bench, seconds, read, *names):
    before = [read(name) for name in names]
    bench.clock.sleep(seconds)
    return [read(name) - start for name, start in zip(names, before, strict=True)]


def density(loop, position):
    return GAS.density(loop.pressure(position), loop.temperature(position))


def test_open_runs_split_the_flow_by_qmax_and_mass_is_conserved(make_loop):
    bench = make_loop()
    loop = bench.loop
    loop.set_valve("run2", True)
    small, large, test = during(bench, 100, loop.passed_mass, "small", "large", "test")
    assert test == pytest.approx(10 * GAS.density(50e5, 293.15), rel=2e-6)
    assert (small, large) == pytest.approx((0.2 * test, 0.8 * test), rel=1e-8)
    assert (loop.flow("small"), loop.flow("large")) == pytest.approx((0.02, 0.08), rel=1e-8)


@pytest.mark.parametrize(
    ("change", "stored"),
    [
        # Air at 2 bar and 20 °C is 2.378 kg/m3, and 2 m3 lie between the meters. Z adds 0.5 % at most.
        (lambda loop: loop.set_temperature(293.25), -2 * 2.378 * 0.1 / 293.15),
        (lambda loop: loop.set_pressure(2.01e5), 2 * 2.378 * 0.01 / 2),
    ],
)
def test_line_pack_is_the_volume_between_times_its_change_in_density(make_loop, change, stored):
    bench = make_loop(flow=0, gas=AIR, temperature_settling="5 s", pressure_settling="5 s")
    loop = bench.loop
    loop.set_pressure(2e5)
    loop.set_valve("run1", True)
    loop.set_flow(50 / 3600)
    bench.clock.sleep(200)
    change(loop)
    upstream, downstream = during(bench, 120, loop.passed_mass, "small", "test")
    assert upstream - downstream == pytest.approx(stored, rel=1e-2)


def test_pressure_falls_with_density_times_speed_squared_and_the_gas_cools(make_loop):
    bench = make_loop(flow=6500)
    loop = bench.loop
    assert loop.pressure("small") - loop.pressure("test") == pytest.approx(10_000, rel=1e-3)
    assert loop.temperature("small") - loop.temperature("test") == pytest.approx(0.045, rel=1e-3)
    loop.set_flow(3250 / 3600)
    loop.set_pressure(20e5)
    bench.clock.sleep(400)
    thinner = GAS.density(20e5, 293.15) / GAS.density(50e5, 293.15)
    assert loop.pressure("small") - loop.pressure("test") == pytest.approx(2500 * thinner, rel=1e-3)


def test_shut_valves_stop_the_flow_and_the_bypass_alone_takes_all(make_loop):
    bench = make_loop()
    bench.loop.set_valve("run1", False)
    assert during(bench, 10, bench.loop.pulses, "small", "test") == [0, 0]
    assert bench.loop.flow() == 0
    bench.loop.set_valve("bypass", True)
    assert during(bench, 10, bench.loop.pulses, "small", "large", "test") == pytest.approx(
        [0, 0, 10000], abs=1
    )


def test_the_true_error_has_its_terms(make_loop):
    reynolds = 4 * 0.1 * GAS.density(50e5, 283.15) / (math.pi * 0.1 * GAS.viscosity(50e5, 283.15))
    x = math.log10(reynolds / 1e6)
    cases = [
        ({"error": [0.1, 0.2, -0.3]}, (0.1 + 0.2 * x - 0.3 * x**2) / 100),
        ({"temperature_coefficient": "0.005 %/K"}, 0.0005),
        ({"kind": "ultrasonic", "zero_offset": "-0.36 m3/h"}, -0.001),
        ({"pressure_coefficient": "-10 ppm/bar"}, -5e-4),
        ({"friction": "1 %"}, -0.01 * 1.2 / GAS.density(50e5, 283.15) * (200 / 360) ** 2),
    ]
    for meter, error in cases:
        assert make_loop(meter, flow=0).loop.true_error("test", 0.1, 50e5, 283.15) == pytest.approx(error)


@pytest.mark.parametrize(("flow", "seconds"), [(20, 480), (400, 120)])
def test_ideal_readings_give_the_true_error_back_in_a_restless_loop(make_loop, flow, seconds):
    meter = {"error": [0.3, -0.2, 0.1], "scatter": "0 %", "pulse_constant": "1e7 1/m3"}
    bench = make_loop(meter, calm=False, flow=flow, seed=3, temperature_drift="0.1 K")
    loop = bench.loop
    densities, pulses, mass = [density(loop, "test")], loop.pulses("test"), loop.passed_mass("small")
    for _ in range(seconds // 30):
        bench.clock.sleep(30)
        densities.append(density(loop, "test"))
    stored = 2 * (densities[-1] - densities[0])
    volume = (loop.passed_mass("small") - mass - stored) / statistics.mean(densities)
    true = loop.true_error("test", volume / seconds, loop.pressure("test"), loop.temperature("test"))
    assert (loop.pulses("test") - pulses) / 1e7 / volume - 1 == pytest.approx(true, abs=2e-5)


@pytest.mark.parametrize(("seconds", "expected"), [(30, 0.002), (120, 0.001)])
def test_scatter_falls_with_the_root_of_time(make_loop, seconds, expected):
    bench = make_loop({"scatter": "0.1 %"})
    counts = [during(bench, seconds, bench.loop.pulses, "test")[0] for _ in range(80)]
    assert statistics.stdev(counts) / (1000 * seconds) == pytest.approx(expected, rel=0.2)


def test_results_depend_on_the_seed_and_not_on_who_looks(make_loop):
    def outcome(seed, looks):
        bench = make_loop(calm=False, seed=seed)
        for _ in range(looks):
            bench.clock.sleep(60 / looks)
            bench.loop.flow("test")
        return bench.loop.pulses("test"), bench.loop.passed_mass("test"), bench.loop.pressure("test")

    assert outcome(1, 1) == outcome(1, 48) != outcome(2, 1)


def test_edges_come_one_period_apart_and_a_cut_loses_those_in_between(make_loop):
    bench = make_loop(pressure_loss="0 Pa")
    loop, signal = bench.loop, bench.loop.signal("test.lf")
    last = loop.pulses("test.lf")
    assert 0 <= bench.world.elapsed - signal.edge_time(last) < 10
    loop.cut_signal("test.lf")
    assert during(bench, 30, loop.pulses, "test.lf", "test") == pytest.approx([0, 30000], abs=0.5)
    loop.restore_signal("test.lf")
    assert during(bench, 20, loop.pulses, "test.lf") == [2]
    times = [signal.edge_time(last + n) - signal.edge_time(last) for n in (-1, 1, 2)]
    assert times == pytest.approx([-10, 40, 50], abs=1e-5)


def test_the_second_channel_loses_its_share(make_loop):
    bench = make_loop({"second_channel_loss": "1 %"})
    assert during(bench, 10, bench.loop.pulses, "test", "test.second") == pytest.approx([10000, 9900], abs=1)


def test_in_reverse_the_differences_change_sign_and_only_turbines_pulse(make_loop):
    bench = make_loop({"kind": "ultrasonic"})
    loop = bench.loop
    forward = loop.pressure("small") - loop.pressure("test")
    loop.reverse(True)
    assert loop.pressure("small") - loop.pressure("test") == pytest.approx(-forward)
    assert during(bench, 10, loop.pulses, "small", "test") == pytest.approx([10000, 0], abs=1)
    assert loop.flow("small") == pytest.approx(-0.1)


def test_a_kick_is_there_at_once_and_dies_away(make_loop):
    bench = make_loop()
    bench.loop.set_temperature(293.15)
    bench.loop.kick_temperature(0.5)
    assert bench.loop.temperature("small") == pytest.approx(293.65, abs=1e-6)
    bench.clock.sleep(60)
    assert bench.loop.temperature("small") == pytest.approx(293.15 + 0.5 / math.e, abs=1e-6)


def test_overspeed_needs_time_and_is_remembered(make_loop):
    bench = make_loop()
    loop = bench.loop
    loop.set_valve("run2", True)
    loop.set_flow(1000 / 3600)
    bench.clock.sleep(100)
    loop.set_valve("run2", False)
    loop.set_valve("bypass", True)
    bench.clock.sleep(10)
    assert loop.overspeed == []
    loop.set_valve("bypass", False)
    bench.clock.sleep(0.5)
    loop.stop_flow()
    bench.clock.sleep(10)
    assert loop.overspeed == ["small"]


@pytest.mark.parametrize("forgotten", ["stop_flow", "vent", "temperature_off"])
def test_safe_needs_the_loop_stopped_vented_and_unheated(make_loop, forgotten):
    bench = make_loop(calm=False)
    bench.loop.set_temperature(300)
    for step in {"stop_flow", "vent", "temperature_off"} - {forgotten}:
        getattr(bench.loop, step)()
    assert not bench.world.is_safe
    getattr(bench.loop, forgotten)()
    assert bench.world.is_safe


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gas": {"methane": 0.5}}, "sum to 0.5"),
        ({"positions": {"a": {"valve": "a"}, "b": {"valve": "b", "volume": "1 m3"}}}, "same volume"),
        ({"positions": {"a": {"valve": "a"}}, "bypass": ["a"]}, "empty run"),
        ({"positions": {"a.lf": {}}}, "another name"),
    ],
)
def test_a_loop_that_cannot_be_built_is_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        LoopSettings.model_validate(settings)


def test_unknown_names_are_answered_with_the_known_ones(make_loop):
    bench = make_loop(flow=0)
    with pytest.raises(InputError, match=r"no valve 'run3'.*run1"):
        bench.loop.set_valve("run3", True)
    with pytest.raises(InputError, match=r"keller-30: position.*no position 'tset'.*test"):
        bench.add("keller-30", position="tset")
    with pytest.raises(InputError, match=r"inputs.DIO18.*no signal 'small.lf'.*test.lf"):
        bench.add("labjack-t7", inputs={"DIO18": "small.lf"})


def test_the_settings_read_back_from_their_dump(make_loop):
    settings = make_loop({"error": [0.1]}, flow=0).loop.settings
    assert LoopSettings.model_validate(settings.model_dump(mode="json")) == settings
