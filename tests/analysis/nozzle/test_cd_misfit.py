"""Cd curves of nozzles that the model does not hold, and of points whose shared errors differ."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from analysis import InputError
from analysis.gas import DRY_AIR, Gas
from analysis.mass_flow import nominal
from analysis.nozzle import CdCurve, CdFitSettings, fit_cd
from analysis.nozzle.calibration import MeasuredCd, calibrate_nozzle
from analysis.nozzle.curve import a_of_b
from analysis.nozzle.flow import Geometry, NozzleReading, ReferenceNozzle
from analysis.nozzle.interpolation import interpolate_cd, stored_cd
from analysis.uncertainty import Source, Uncertain, propagate
from tests.gascal.comparisons.laboratories.simulated_nozzles import li_cd

RE = np.array([0.48, 0.96, 1.68, 2.62, 4.02, 5.82]) * 1e6
BETWEEN = np.geomspace(RE[0], RE[-1], 11)
IDS = [f"p{n}" for n in range(12)]
COMMON, Z = Source("common"), Source("Z")
OWN = 6e-5


def truth(reynolds, tilt=0.0):
    """`tilt` is the departure from the model at the highest point."""
    return li_cd(reynolds, float(a_of_b(3.5)), 3.5) + tilt * reynolds / RE[-1]


def points(values, z=5e-4, own=OWN, reynolds=RE):
    """As against a prover, where the error of Z grows with the pressure."""
    return [
        Uncertain(value).plus(COMMON, 3e-4).plus(Z, z * re / RE[-1]).plus(Source(name), u)
        for value, re, name, u in zip(values, reynolds, IDS, np.broadcast_to(own, len(values)), strict=False)
    ]


def fit(cds, reynolds=RE, **settings):
    return fit_cd(reynolds, cds, IDS[: len(cds)], CdFitSettings(**{"a": "fitted"} | settings))


def calibrated(cds, reynolds=RE, **settings):
    measured = [MeasuredCd(IDS[n], n + 1, reynolds[n], cd) for n, cd in enumerate(cds)]
    return calibrate_nozzle(measured, CdFitSettings(**{"a": "fitted"} | settings))


def holds(curve, tilt):
    return [abs(cd.value - truth(re, tilt)) <= cd.expanded for re in BETWEEN for cd in [curve.at(re)]]


@pytest.mark.parametrize("seed", range(12))
def test_the_weighted_mean_of_the_residuals_is_zero_whatever_is_shared(seed):
    rng = np.random.default_rng(seed)
    own = rng.uniform(3e-5, 2e-4, 6)
    alone = [
        Uncertain(value).plus(Source(name), u)
        for value, name, u in zip(
            truth(RE, 5e-4 * rng.normal()) + own * rng.normal(size=6), IDS, own, strict=False
        )
    ]
    shared = rng.normal(0, 4e-4, 3) * rng.normal(1, 0.5, (6, 3))
    cds = [
        cd + Uncertain(0.0, {Source(f"shared {n}"): part for n, part in enumerate(row)})
        for cd, row in zip(alone, shared, strict=True)
    ]
    found = fit(cds)
    assert np.average(found.residuals, weights=1 / (own**2 + found.tau**2)) == approx(0, abs=1e-12)
    assert found.residuals == approx(fit(alone).residuals, abs=1e-12)


def test_tau_and_the_band_agree_with_scipy():
    own, cds = np.linspace(5e-5, 1e-4, 6), truth(RE, 6e-4)

    def weighted(tau):
        sigma = np.hypot(own, tau)
        best, covariance = optimize.curve_fit(li_cd, RE, cds, [0.999, 3.5], sigma, True, xtol=1e-14)
        return best, covariance, (((cds - li_cd(RE, *best)) / sigma) ** 2).sum()

    tau = optimize.brentq(lambda tau: weighted(tau)[2] - 4, 0, 1e-2, xtol=1e-12)
    (a, b), covariance, _ = weighted(tau)
    found = fit(points(cds, 0, own))
    assert (found.tau, found.misfit, found.curve.b_lam.value) == approx((tau, tau, b), rel=1e-4)
    slopes = np.array([1, (li_cd(3e6, a, b + 1e-5) - li_cd(3e6, a, b)) / 1e-5])
    assert found.curve.at(3e6).u ** 2 == approx(slopes @ covariance @ slopes + tau**2 + 3e-4**2, rel=1e-3)
    assert found.curve.at(3e6).dof < 200


@pytest.mark.parametrize("tilt", [-1e-3, 1e-3])
def test_a_tilt_is_not_taken_for_an_error_of_z(tilt):
    cds = points(truth(RE, tilt))
    assert not holds(fit(cds, method="generalised").curve, tilt)[-1]
    assert all(holds(fit(cds).curve, tilt))


def test_an_error_of_z_is_not_counted_a_second_time_as_misfit():
    found = fit(points(truth(RE, 5e-4)))
    assert (found.tau > OWN, found.misfit, found.consistent, found.warnings) == (True, 0, True, ())


@pytest.mark.parametrize("a", ["fitted", "theory", 0.9988])
def test_the_band_is_nowhere_below_what_the_point_there_shares(a):
    curve = fit(points(truth(RE)), a=a).curve
    assert min(curve.at(re).u / np.hypot(3e-4, 5e-4 * re / RE[-1]) for re in RE) > 0.995
    assert curve.at(RE[-1]).u == approx(np.hypot(3e-4, 5e-4), rel=1e-3)
    assert stored_cd(json.loads(json.dumps(curve.to_data()))) == curve


def test_with_a_from_theory_an_error_of_the_reference_is_no_misfit():
    found = fit(points(truth(RE) + 4.5e-4, 0), a="theory")
    assert (found.tau, found.follows_points, found.curve.b_lam.value) == (0, True, approx(3.5, abs=0.01))
    assert not fit(points(truth(RE) + 2e-3, 0), a="theory").follows_points


@pytest.mark.parametrize("a", ["fitted", "theory"])
@pytest.mark.parametrize("method", ["random_effects", "generalised"])
def test_points_that_no_curve_follows_are_interpolated(a, method):
    result = calibrated(points(truth(RE, 2.5e-3)), a=a, method=method)
    assert (result.fit.method, result.fit.follows_points) == (method, False)
    for each in result.interpolation_band:
        assert 100 * abs(each.cd - truth(each.reynolds, 2.5e-3)) < each.expanded_uncertainty_pct < 0.15
    assert len(result.interpolation_band) == 81
    assert {point.fitted_cd for point in result.points} == {None}
    assert calibrated(points(truth(RE)), a=a, method=method).interpolation_band == ()


def test_points_that_give_no_curve_at_all_are_interpolated():
    result = calibrated(points(1.0 - 30 * RE**-0.5))
    assert (result.fit, result.interpolation_band[0].cd) == (None, approx(result.points[0].cd))


def test_points_at_one_re_have_nothing_between_them():
    reynolds = np.array([1.0, 1.01, 1.02]) * 1e6
    result = calibrated(points(truth(reynolds) + np.array([0, 2e-3, 0]), 0), reynolds, a=0.9988)
    assert (result.fit.follows_points, result.interpolation_band) == (False, ())


def test_a_laminar_cd_is_interpolated_exactly_up_to_the_margin():
    reynolds = [3e4, 1e5, 3e5]
    line = interpolate_cd(reynolds, [Uncertain(0.999 - 3.5 * re**-0.5) for re in reynolds], "n")
    for re in (2.95e4, 5e4, 1e5, 2e5, 3.05e5):
        assert (line.at(re).value, line.at(re).u) == approx((0.999 - 3.5 * re**-0.5, 0), abs=1e-6)
    with pytest.raises(InputError, match="outside the curve's range"):
        line.at(4e5)
    assert stored_cd(json.loads(json.dumps(line.to_data()))) == line
    with pytest.raises(InputError, match="damaged"):
        stored_cd({"cds": line.to_data()["cds"]})


@pytest.mark.parametrize("reynolds", [RE, RE[[0, 3, 5]], RE[[0, 5]]])
@pytest.mark.parametrize("b", [3.0, 3.5, 4.0])
def test_interpolation_allows_for_a_transition_between_the_points(reynolds, b):
    line = interpolate_cd(list(reynolds), [Uncertain(cd) for cd in li_cd(reynolds, 0.9988, b)], "n")
    for re in np.geomspace(RE[0], RE[-1], 31):
        assert abs(line.at(re).value - li_cd(re, 0.9988, b)) <= line.at(re).expanded


def test_points_that_differ_at_one_re_count_with_their_spread():
    """As at two temperatures. The standard deviation of two values is their distance over √2."""
    cds = [Uncertain(0.999 - 3.5 * re**-0.5 + step) for re in (4e4, 1e5) for step in (-4e-4, 4e-4)]
    found = interpolate_cd([4e4, 4e4, 1e5, 1e5], cds, "n").at(4e4)
    assert (found.value, found.u) == approx((0.9815, 8e-4 / 2**0.5))


@pytest.mark.parametrize("kind", ["curve", "points"])
def test_a_reference_nozzle_has_the_value_and_the_uncertainty_of_its_standard(kind):
    cds = points(truth(RE, 5e-4))
    standard = fit(cds).curve if kind == "curve" else interpolate_cd(list(RE), cds, "n")
    reading = NozzleReading("N", Geometry(0.008), Uncertain(40e5), Uncertain(293.15))
    nozzle = ReferenceNozzle("n", Gas(DRY_AIR, "gerg2008"), reading, standard)
    inputs = nozzle.inputs | dict.fromkeys(("c_star", "molar_mass", "viscosity", "z"), Uncertain(0.0))
    found, x = propagate(lambda x: nozzle.mass_flow(x) / nozzle.ideal_mass_flow(x), inputs), nominal(inputs)
    expected = standard.at(float(nozzle.reynolds(x, nozzle.mass_flow(x))[0]))
    assert (found.value, found.u) == (approx(expected.value, abs=1e-9), approx(expected.u, rel=5e-3))


def test_a_curve_stored_without_a_widening_reads_as_before():
    a = Uncertain(0.9988).plus(COMMON, 3e-4)
    data = CdCurve(a, Uncertain(3.5), (4e5, 6e6)).to_data()
    assert set(data) == {"reynolds_range", "a_and_b_lam"}
    found = stored_cd(data).at(5e6)
    assert (found.value, found.components) == (approx(li_cd(5e6, 0.9988, 3.5)), {COMMON: 3e-4})


def test_with_a_from_theory_a_minimum_beside_all_the_points_does_not_win():
    """Three points near the transition, where b_lam = 4.1 has their shape but lies 0.05 % below them."""
    reynolds = np.array([1.194277e6, 2.960134e6, 4.680998e6])
    cds = np.array([0.99556, 0.99477, 0.99508])
    found = fit(points(cds, 6e-4, 3e-5, reynolds), reynolds, a="theory")
    assert np.abs(found.residuals).max() < 2e-4
