"""A short, seeded share of benchmarks/coverage. It catches a budget that is grossly wrong."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage.meters import misfit_trial
from benchmarks.coverage.studies import trials
from benchmarks.coverage.tally import coverage
from benchmarks.coverage.vcd import vcd_trial
from benchmarks.coverage.world import World, bench_file


def is_as_stated(found, kind):
    """Errors over u have a mean square of 1, within what this many calibrations allow in 99 % of seeds."""
    mean_square = np.nanmean(np.square([trial[kind] for trial in found])) * 4
    low, high = stats.chi2.interval(0.99, len(found))
    return low < mean_square * len(found) < high


@pytest.mark.parametrize(
    ("study", "count"),
    [("vcd", 40), ("meter", 16), ("chain", 8), ("nozzle", 10), ("pvtt", 6), ("mass-time", 6)],
)
def test_points_and_curves_err_as_much_as_they_state(study, count):
    found = trials(study, 1, range(count))
    assert is_as_stated(found, "points") and is_as_stated(found, "curve")


@pytest.mark.parametrize("kind", ["step", "offset", "friction", "hysteresis"])
def test_the_band_holds_a_meter_that_is_far_from_any_curve(kind):
    """The departure is sixteen times U, so a band that ignored it would be off by many U."""
    bench = bench_file("loop")
    found = [misfit_trial(World(f"{kind}/{n}"), bench, bench, kind=kind, size=0.01) for n in range(2)]
    assert np.abs([trial["curve"] for trial in found]).max() < 1.5  # three standard uncertainties


def test_a_misstated_certificate_shows():
    bench, stated = bench_file("vcd"), bench_file("vcd", ('"0.04 K"', '"0.2 K"'))
    assert not is_as_stated([vcd_trial(World(str(n)), bench, stated) for n in range(20)], "points")


def test_the_sampling_error_counts_calibrations_and_not_points():
    found = coverage([{"points": [0.5] * 7}] * 90 + [{"points": [-1.5] * 7}] * 10, "points")
    assert (found.held_pct, found.error_pct) == pytest.approx((90, 3))  # binomial, for 100 and not 700
