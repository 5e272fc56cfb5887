"""The surface of a device that it does not fit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.uncertainty import Source, Uncertain
from analysis.vcd import Conversion, Limits, evaluate_points
from analysis.vcd.points import Observations, Series, point_from_readings
from analysis.vcd.surface import hysteresis_of
from benchmarks.coverage.tally import coverage
from benchmarks.coverage.vcd import vcd_trial
from benchmarks.coverage.world import World, bench_file

RISING = [14e5, 28e5, 42e5, 56e5, 70e5]
STATES = [(p, t) for t, row in ((263.15, RISING), (288.15, RISING[::-1]), (313.15, RISING)) for p in row]
PT = Conversion("PT", compressibility_ratio=1.0)


def curve_of(errors_pct, zero=500.0, span=1e-4):
    """All points share the reference gauge's errors of zero and span."""
    points = []
    for number, ((p, t), error) in enumerate(zip(STATES, errors_pct, strict=True), 1):
        gauge = Uncertain(p).plus(Source("zero"), zero).plus(Source("span"), span * p)
        factor = p / 101325 * 288.15 / t * (1 + error / 100)
        state = Series([p], gauge.components), Series([t], {Source("thermometer"): 0.02})
        observed = Observations(str(number), *state, Series([factor]))
        points.append(point_from_readings(number, observed, PT, Limits(), "rated"))
    return evaluate_points(points, "PT", Limits())


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(1, 5000), st.floats(1e-6, 1e-3))
def test_shared_sources_cannot_move_the_surface_off_its_points(seed, zero, span):
    errors = np.random.default_rng(seed).normal(0.2, 0.1, len(STATES)).tolist()
    fitted = [point.fitted_pct for point in curve_of(errors, zero, span).points]
    assert np.mean(fitted) == pytest.approx(np.mean(errors), abs=1e-9)


def with_hysteresis(width, bend=0.0):
    """Pressures fall from point 7 to 10, and point 11 stays where point 10 was."""
    return [
        0.1 + 100 * width / p * (0.5 if 7 <= number <= 11 else -0.5) + bend * (t == 288.15)
        for number, (p, t) in enumerate(STATES, 1)
    ]


@pytest.mark.parametrize("bend", [0.0, 0.05, -0.05])
def test_a_hysteresis_is_told_from_a_bend_and_the_band_holds_the_other_side(bend):
    curve = curve_of(with_hysteresis(4000, bend))
    assert hysteresis_of(curve.points) == pytest.approx(4000, rel=0.02)
    assert sum("hysteresis" in each and "0.095 %" in each for each in curve.warnings) == 1
    for point, other_side in zip(curve.points, with_hysteresis(-4000, bend), strict=True):
        assert abs(point.fitted_pct - other_side) < point.fitted_uncertainty_pct


@pytest.mark.parametrize("bend", [0.08, -0.08])
def test_a_bend_in_temperature_alone_is_no_hysteresis(bend):
    bent, flat = (curve_of(with_hysteresis(0, each)) for each in (bend, 0.0))
    assert not any("hysteresis" in each for each in bent.warnings)
    bands = ([point.fitted_uncertainty_pct for point in curve.points] for curve in (bent, flat))
    assert next(bands) == pytest.approx(next(bands), rel=2e-3)


@pytest.mark.parametrize(("misfit", "band"), [({"hysteresis": 5e-4}, "reversed"), ({"cubic": 3e-4}, "curve")])
def test_the_band_holds_a_truth_that_no_surface_fits(misfit, band):
    bench = bench_file("vcd")
    found = [vcd_trial(World(str(number)), bench, bench, **misfit) for number in range(6)]
    assert coverage(found, band).held_pct >= 93.5 > coverage(found, "1/u² fit").held_pct
