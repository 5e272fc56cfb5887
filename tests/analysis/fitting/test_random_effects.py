"""The default fit stays on its points, whatever they share, and its band holds what it cannot follow."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from statsmodels.regression.linear_model import GLS, WLS
from statsmodels.stats.meta_analysis import combine_effects

from analysis.fitting import Curve, fit_curve
from analysis.uncertainty import Source, Uncertain, covariance

FLOWS = np.tile(np.geomspace(0.05, 1, 6), 2)
HIGH = np.repeat([0.0, 1.0], 6)
REYNOLDS = FLOWS * 3e6 * 2.7**HIGH
X = np.log10(REYNOLDS / 1e6)
# Two thermometers that count a little more at the higher pressure: enough for Peelle's puzzle.
SHARED = np.column_stack([np.full(12, 7.5e-4), 1.8e-4 + 4e-5 * HIGH, -1.8e-4 - 4e-5 * HIGH])


def points(values, own=6e-5, shared=SHARED):
    own = np.broadcast_to(own, len(values))
    return [
        Uncertain(value, {Source(f"shared {j}"): c for j, c in enumerate(row)}).plus(
            Source(f"own {n}"), own[n]
        )
        for n, (value, row) in enumerate(zip(values, shared, strict=True))
    ]


def fit(errors, **settings):
    return fit_curve(FLOWS, REYNOLDS, errors, qmax=1.0, **settings)


@given(seed=st.integers(0, 10**6), sources=st.integers(0, 6), misfit=st.sampled_from([0, 1e-4, 1e-2]))
def test_the_weighted_mean_of_the_residuals_is_zero_whatever_the_points_share(seed, sources, misfit):
    random = np.random.default_rng(seed)
    own, scale = random.uniform(2e-5, 3e-4, 12), 10 ** random.uniform(-5, -2, sources)
    shared = scale * (1 + random.normal(size=(12, sources)) * 10 ** random.uniform(-3, 0, sources))
    values = 2e-3 + 1e-3 * X + random.normal(0, np.hypot(own, misfit))
    found = fit(points(values, own, shared))
    residuals = values - found.curve.band(FLOWS, REYNOLDS)[0]
    assert np.average(residuals, weights=1 / (own**2 + found.tau**2)) == pytest.approx(0, abs=1e-13)
    alone = fit(points(values, own, shared[:, :0]))
    assert found.residuals == pytest.approx(alone.residuals, abs=1e-13)


def test_a_step_between_pressures_leaves_the_curve_between_its_points():
    errors = points(2e-3 + 6e-4 * HIGH)
    default, generalised = fit(errors), fit(errors, method="generalised")
    values, expanded = default.curve.band(FLOWS, REYNOLDS)
    assert values.min() >= 2e-3 and values.max() <= 2.6e-3 and expanded.min() > 2 * math.hypot(7.5e-4, 3e-4)
    assert (default.method, default.consistent, default.follows_points) == ("random_effects", False, True)
    assert generalised.curve.band(FLOWS, REYNOLDS)[0].max() < 1e-3
    assert not generalised.follows_points


def test_tau_is_that_of_paule_and_mandel_in_statsmodels():
    random = np.random.default_rng(2)
    own, values = random.uniform(0.3, 1, 12), random.normal(5, 2, 12)
    theirs = combine_effects(values, own**2, method_re="pm")
    ours = fit(points(values * 1e-4, own * 1e-4), degree=0)
    assert (1e4 * ours.tau) ** 2 == pytest.approx(theirs.tau2, rel=1e-4)
    assert 1e4 * ours.curve.coefficients[0].value == pytest.approx(theirs.mean_effect_re, rel=1e-6)


def test_the_misfit_counts_in_the_coefficients_and_once_more_where_the_curve_is_read():
    own, values, design = (
        np.linspace(4e-5, 2e-4, 12),
        1e-3 * X + 1e-3 * HIGH,
        np.vander(X, 2, increasing=True),
    )
    variance = optimize.brentq(
        lambda v: WLS(values, design, 1 / (own**2 + v)).fit().ssr - 10, 0, 1, xtol=1e-22
    )
    theirs = WLS(values, design, 1 / (own**2 + variance)).fit()
    curve = fit(points(values, own, SHARED[:, :1]), degree=1).curve
    assert Curve.from_data(json.loads(json.dumps(curve.to_data()))) == curve
    read, of_the_line = curve.at(FLOWS[4], REYNOLDS[4]), theirs.get_prediction().se_mean[4]
    assert read.value == pytest.approx(theirs.fittedvalues[4])
    assert read.u == pytest.approx(math.sqrt(7.5e-4**2 + of_the_line**2 + variance))
    assert read.dof == pytest.approx(10 * (read.u**2 / (of_the_line**2 + variance)) ** 2, rel=0.1)
    assert covariance(read, Uncertain(0.0).plus(Source("shared 0"), 1.0)) == pytest.approx(7.5e-4)


def test_with_consistent_points_and_one_constant_source_it_is_generalised_least_squares():
    own = np.linspace(4e-5, 2e-4, 12)
    values = 1e-3 * X**2 + np.random.default_rng(1).normal(0, own)
    theirs = GLS(values, np.vander(X, 3, increasing=True), np.diag(own**2) + 7.5e-4**2).fit()
    ours = fit(points(values, own, SHARED[:, :1]))
    assert (ours.tau, ours.curve.misfit, ours.chi2) == (0, None, pytest.approx(theirs.ssr))
    assert [each.value for each in ours.curve.coefficients] == pytest.approx(theirs.params)
    np.testing.assert_allclose(ours.curve.covariance, theirs.normalized_cov_params, rtol=1e-8)


def test_points_with_no_source_of_their_own_are_weighted_alike():
    values = np.random.default_rng(3).normal(0, 2e-4, 12)
    line, (squares,), *_ = np.polyfit(X, values, 1, full=True)
    found = fit(points(values, 0.0), degree=1)
    assert [each.value for each in found.curve.coefficients] == pytest.approx(line[::-1])
    assert found.tau == pytest.approx(math.sqrt(squares / 10))


def test_a_step_does_not_drive_the_degree_up():
    assert fit(points(1e-3 * X + 3e-3 * HIGH)).curve.basis.degree == 1


@pytest.mark.parametrize(
    ("departure", "own", "follows"),
    [
        (6e-4 * HIGH, 6e-5, True),
        (3e-3 * HIGH, 6e-5, False),
        (2.5e-3 * (np.arange(12) == 3), 6e-5, False),  # the band would miss this one point
        (5e-3 * (np.arange(12) == 3), 2e-3, True),  # as it may be by chance
    ],
)
def test_a_curve_cannot_follow_a_misfit_beyond_the_points_whole_uncertainty(departure, own, follows):
    assert fit(points(departure, own), degree=1).follows_points is follows
