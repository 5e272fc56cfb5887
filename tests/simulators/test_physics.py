import math
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.integrate import solve_ivp

from analysis import InputError
from simulators import WorldSettings
from simulators.devices.gauge import Gauge, GaugeSettings
from simulators.physics.course import Course


@pytest.mark.parametrize("lag", [15.0, 120.0, 400.0])
def test_closed_form_agrees_with_numerical_integration(lag):
    course, state, time = Course(20.0), [20.0, 20.0], 0.0
    for target, duration in [(-25, 500), (-10, 900), (60, 30), (-9, 700)]:
        course.steer(time, target, settling=120, rate=1 / 30)

        def rates(_, now, target=target):
            return [max(-1 / 30, min(1 / 30, (target - now[0]) / 120)), (now[0] - now[1]) / lag]

        state = solve_ivp(rates, (0, duration), state, rtol=1e-10, atol=1e-10).y[:, -1]
        time += duration
        assert [course.value(time), course.lagged(time, lag)] == pytest.approx(state, abs=1e-6)


@given(st.lists(st.tuples(st.floats(233, 373), st.floats(0, 3000)), min_size=1, max_size=6))
def test_looking_at_the_bath_does_not_change_it(make_bench, steps):
    watched, left_alone = make_bench(seed=3), make_bench(seed=3)
    for target, duration in steps:
        for bench in (watched, left_alone):
            bench.world.set_bath(target)
        end = watched.clock.time + duration
        watched.clock.sleep(duration / 2)
        assert 232.9 < watched.world.reference_probe_temperature < 373.1
        watched.clock.time = left_alone.clock.time = end
    assert watched.world.reference_probe_temperature == left_alone.world.reference_probe_temperature


def test_bath_takes_about_half_an_hour_to_minus_25(bench):
    bench.world.set_bath(248.15)
    bench.clock.sleep(600)
    assert bench.world.temperature == pytest.approx(273.15)
    # On a steady ramp a probe trails by its time constant.
    assert bench.world.reference_probe_temperature == pytest.approx(273.15 + 15 * 2 / 60)
    bench.clock.sleep(900)
    assert bench.world.temperature > 248.15 + 0.1
    bench.clock.sleep(600)
    assert bench.world.temperature == pytest.approx(248.15, abs=0.01)


def test_bath_drifts_to_ambient_when_off(bench):
    bench.settle_at(1e5, 333.15)
    bench.world.bath_off()
    bench.clock.sleep(3600)
    assert bench.world.temperature == pytest.approx(293.15 + 40 / math.e)


def test_fluctuations_have_the_size_that_was_set(make_bench):
    bench = make_bench(bath_fluctuation="10 mK", pressure_fluctuation="20 Pa")
    bench.world.manifold.control(0, 10e5)
    bench.clock.sleep(300)
    samples = []
    for _ in range(2000):
        bench.clock.sleep(7.3)
        samples.append((bench.world.pressure, bench.world.temperature))
    pressures, temperatures = zip(*samples, strict=True)
    assert statistics.mean(pressures) == pytest.approx(10e5, abs=2)
    assert statistics.stdev(pressures) == pytest.approx(20, rel=0.15)
    assert statistics.stdev(temperatures) == pytest.approx(0.01, rel=0.15)


def test_hand_pump_lands_near_but_not_on_the_value(make_bench):
    world = make_bench().world
    world.pump_to(20e5)
    assert 0 < abs(world.pressure / 20e5 - 1) <= 0.002


def test_bench_is_safe_only_when_vented_and_off(bench):
    world = bench.world
    assert world.is_safe
    world.pump_to(2e5)
    assert not world.is_safe
    world.vent()
    assert world.is_safe
    world.set_bath(293.15)
    assert not world.is_safe
    world.bath_off()
    assert world.is_safe


@pytest.mark.parametrize(
    ("quantity", "offset", "expected"),
    [
        ("pressure", "2 mbar", 1_010_200),
        ("gauge_pressure", "-1 kPa", 898_675 * 1.01 - 1000),
        ("temperature", "0.1 °C", 273.15 + 50.6),
        ("ambient_pressure", None, 101_325 * 1.01),
        ("ambient_temperature", "-0.5 K", 273.15 + 19.7),
        ("ambient_humidity", "2 %", 0.4745),
    ],
)
def test_gauge_shows_its_errors(bench, quantity, offset, expected):
    bench.settle_at(10e5, 323.15)
    gauge = Gauge("dial", bench.world, quantity, GaugeSettings(offset=offset, gain="1 %"))
    assert gauge.show() == pytest.approx(expected)


def test_gauge_refuses_an_offset_of_another_kind(bench):
    with pytest.raises(InputError, match="dial: offset: 'K' is not a unit of pressure"):
        Gauge("dial", bench.world, "pressure", GaugeSettings(offset="1 K"))


@pytest.mark.parametrize(
    "settings", [{"ambient_humidity": "120 %"}, {"bath_settling": "0 s"}, {"bath_ramp": "2"}, {"sead": 1}]
)
def test_impossible_world_is_refused(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        WorldSettings.model_validate(settings)
