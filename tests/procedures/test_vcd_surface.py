"""The surface of a device that it does not fit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.uncertainty import Source, Uncertain
from analysis.vcd import Conversion, Limits, evaluate_points
from analysis.vcd.points import Observations, Series, point_from_readings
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


@pytest.mark.parametrize(("gap", "warned"), [(0.08, True), (0.01, False), (-0.08, False)])
def test_a_gap_between_falling_and_rising_that_the_band_does_not_hold_is_named(gap, warned):
    warnings = curve_of([0.1] * 5 + [0.1 + gap] * 5 + [0.1] * 5).warnings
    assert any("lie 0.080 % above" in each and "hysteresis" in each for each in warnings) is warned
    assert sum("hysteresis" in each for each in warnings) == warned


@pytest.mark.parametrize("misfit", [{"hysteresis": 5e-4}, {"cubic": 3e-4}])
def test_the_band_holds_a_truth_that_no_surface_fits(misfit):
    bench = bench_file("vcd")
    found = [vcd_trial(World(str(number)), bench, bench, **misfit) for number in range(6)]
    assert coverage(found, "curve").held_pct >= 93.5 > coverage(found, "1/u² fit").held_pct
