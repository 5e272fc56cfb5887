"""Straight lines between a meter's points."""

import json

import numpy as np
import pytest

from analysis import InputError
from analysis.fitting import Curve
from analysis.fitting.interpolation import interpolate
from analysis.meter.fits import FitPoints, FitSettings, interpolate_points
from analysis.uncertainty import Source, Uncertain, covariance

FLOWS = np.array([1, 0.7, 0.4, 0.25, 0.1, 0.05])
COMMON = Source("reference")


def lines(values, flows=FLOWS, family="log_reynolds", common=5e-4, own=1e-4):
    errors = [Uncertain(v).plus(COMMON, common).plus(Source(f"{n}"), own) for n, v in enumerate(values)]
    return interpolate(flows, np.multiply(flows, 4e6), errors, qmax=1.0, family=family, id_prefix="run")


@pytest.mark.parametrize("family", ["log_reynolds", "straatsma"])
def test_it_passes_through_the_points_and_keeps_their_sources(family):
    values = np.array([5, 2, -4, -9, -3, 5]) * 1e-3
    curve = lines(values, family=family)
    assert Curve.from_data(json.loads(json.dumps(curve.to_data()))) == curve
    grid = np.geomspace(0.0495, 1.01, 50)
    expected = np.interp(np.log(grid), np.log(FLOWS[::-1]), values[::-1])
    assert curve.band(grid, grid * 4e6)[0] == pytest.approx(expected)
    assert curve.basis.value([c.value for c in curve.coefficients], grid, grid * 4e6) == pytest.approx(
        expected
    )
    point, between = curve.at(0.4, 1.6e6), curve.at(0.3, 1.2e6)
    assert point.u == pytest.approx(np.hypot(5e-4, 1e-4))
    assert covariance(between, Uncertain(0.0).plus(COMMON, 1.0)) == pytest.approx(5e-4)
    with pytest.raises(InputError, match="outside the curve's range"):
        curve.at(0.04, 1.6e5)


@pytest.mark.parametrize(
    "truth",
    [lambda q: 5e-4 / q, lambda q: -3e-5 / q**2, lambda q: 0.01 * np.log10(q) ** 2],
    ids=["offset", "friction", "bow"],
)
def test_its_own_uncertainty_holds_a_smooth_truth_between_the_points(truth):
    grid = np.geomspace(0.05, 1, 200)
    values, expanded = lines(truth(FLOWS), common=0, own=1e-7).band(grid, grid * 4e6)
    assert 0.3 < (abs(values - truth(grid)) / expanded).max() <= 1


def test_halfway_between_points_on_a_parabola_its_u_is_the_distance_to_that():
    middle = np.sqrt(0.25 * 0.1)
    read = lines(0.01 * np.log10(FLOWS) ** 2, common=0, own=0).at(middle, middle * 4e6)
    assert read.u == pytest.approx(read.value - 0.01 * np.log10(middle) ** 2)


def test_points_that_zigzag_hold_either_side_at_every_flow():
    zigzag = 2e-3 * (-1) ** np.arange(6)
    values, expanded = lines(zigzag, common=0).band(FLOWS, FLOWS * 4e6)
    assert (abs(values + zigzag) < expanded).all()


def test_points_at_one_flow_count_with_their_mean_and_their_difference():
    read = lines([1e-3, 3e-3, 0, 0], [1, 0.99, 0.5, 0.2], common=0, own=0).at(1, 4e6)
    assert (read.value, read.u) == pytest.approx((2e-3, 1e-3))


@pytest.mark.parametrize(("values", "flows"), [([1e-3], [1.0]), ([1e-3, 4e-3], [1.0, 0.2])])
def test_one_or_two_points_suffice(values, flows):
    assert lines(values, flows).at(1, 4e6).value == pytest.approx(1e-3)


def test_the_reproducibility_counts_in_full_between_the_points_too():
    points = FitPoints(FLOWS, FLOWS * 4e6, [Uncertain(0.002)] * 6, list("abcdef"))
    curve = interpolate_points(points, 1.0, FitSettings(reproducibility="0.05 %"))
    assert [curve.at(flow, flow * 4e6).u for flow in (0.4, 0.32)] == pytest.approx([5e-4, 5e-4])
