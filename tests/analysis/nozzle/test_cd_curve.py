import csv
import json

import numpy as np
import pytest
from scipy import optimize

from analysis import InputError
from analysis.nozzle import (
    EMPIRICAL_CURVES,
    CdCurve,
    CdFitSettings,
    discharge_coefficient,
    fit_cd,
    transition_reynolds,
)
from analysis.nozzle.calibration import MeasuredCd, NozzleCalibration, calibrate_nozzle
from analysis.nozzle.curve import a_of_b, geropp, kliegel_levine
from analysis.uncertainty import Source, Uncertain, correlation
from tests.notices import codes

RE = np.geomspace(1e5, 1e7, 10)
IDS = [f"p{i}" for i in range(10)]
TRUE = discharge_coefficient(RE, a_of_b(3.55), 3.55)
NOISY = TRUE + 1e-4 * np.random.default_rng(5).normal(size=10)
COMMON = Source("common")


def points(values, own=1e-4, common=5e-4, prefix=""):
    return [
        Uncertain(v).plus(COMMON, common * v).plus(Source(prefix + name), own * v)
        for v, name in zip(values, IDS, strict=False)
    ]


def fit(cds, reynolds=RE, **settings):
    return fit_cd(reynolds, cds, IDS[: len(cds)], CdFitSettings(**settings))


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_theory_table(shared):
    for row in rows(shared / "gas" / "nozzle_theory_COMPUTED.csv"):
        kappa, curvature, a, b, _ = map(float, row.values())
        assert kliegel_levine(curvature, kappa) == pytest.approx(a, abs=5e-7)
        assert geropp(curvature, kappa) == pytest.approx(b, abs=5e-5)
        assert a_of_b(b, kappa) == pytest.approx(a, abs=7e-7)  # both columns are rounded


def test_empirical_table(shared):
    for row, curve in zip(
        rows(shared / "gas" / "iso9300_cd_equations.csv"), EMPIRICAL_CURVES.values(), strict=True
    ):
        assert [getattr(curve, key) or 0 for key in "abncdef"] == [float(row[key] or 0) for key in "abncdef"]
        assert curve.reynolds_range == (float(row["re_min"]), float(row["re_max"]))
        assert ("UNCONFIRMED" in curve.standing) == (row["status"] == "FROM MEMORY")


def test_the_2022_curve_joins_the_two_older_ones():
    new = EMPIRICAL_CURVES["toroidal-2022"]
    assert new.cd([4e4, 1.2e6, 2.5e7]) == pytest.approx([0.981925, 0.9946475, 0.995355], abs=1e-6)
    assert new.cd(2.5e7) == pytest.approx(EMPIRICAL_CURVES["toroidal-2005"].cd(2.5e7), abs=2e-6)


def test_the_transition_spans_a_factor_of_two():
    re = transition_reynolds(3.5) * np.array([0.01, 2**-0.5, 1, 2**0.5, 100])
    laminar, turbulent = 1 - 3.5 * re**-0.5, 1 - 0.003654 * 3.5**1.736 * re**-0.139
    share = (discharge_coefficient(re, 1, 3.5) - turbulent) / (laminar - turbulent)
    assert share == pytest.approx([1, 0.95, 0.5, 0.05, 0], abs=1e-4)
    assert re[2] == pytest.approx(1.776e6, rel=1e-3)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("a", "model", "start"),
    [
        ("fitted", discharge_coefficient, [0.999, 3.5]),
        ("theory", lambda re, b: discharge_coefficient(re, a_of_b(b), b), [3.5]),
        (0.9989, lambda re, b: discharge_coefficient(re, 0.9989, b), [3.5]),
    ],
)
def test_fit_agrees_with_scipy(a, model, start, declared):
    sigma = np.diag((1e-4 * NOISY) ** 2) + np.outer(NOISY, NOISY) * 5e-4**2 if declared else None
    best, covariance = optimize.curve_fit(
        model, RE, NOISY, start, sigma, absolute_sigma=declared, xtol=1e-14, ftol=1e-14
    )
    found = fit(points(NOISY) if declared else points(NOISY, 0, 0), a=a, method="generalised")
    assert found.curve.b_lam.value == pytest.approx(best[-1], abs=1e-5)
    assert found.curve.b_lam.u == pytest.approx(covariance[-1, -1] ** 0.5, rel=1e-4)
    assert found.residuals == pytest.approx(NOISY - model(RE, *best), abs=1e-7)
    assert (found.dof, found.jacobian.shape) == (10 - len(start), (10, len(start)))
    if declared:
        assert found.chi2 == pytest.approx(found.residuals @ np.linalg.solve(sigma, found.residuals))
    else:
        assert (found.chi2, found.curve.b_lam.dof) == (None, pytest.approx(found.dof))
    if a == "fitted":
        assert found.curve.a.u**2 - found.level_u**2 == pytest.approx(covariance[0, 0], rel=1e-4)


@pytest.mark.parametrize("a", ["theory", "fitted"])
@pytest.mark.parametrize("source", [COMMON, Source("p6")])
def test_components_are_what_a_shift_of_the_source_does(a, source):
    cds = points(TRUE)
    moved = [cd + Uncertain(0.01 * cd.components.get(source, 0)) for cd in cds]
    before, after = (fit(each, a=a).curve.at(2e6) for each in (cds, moved))
    assert 100 * (after.value - before.value) == pytest.approx(before.components[source], rel=2e-3)


@pytest.mark.parametrize("a", ["theory", "fitted", 0.9989])
@pytest.mark.parametrize("own", [1e-4, 1e-6])
def test_the_band_is_never_below_the_common_uncertainty(a, own):
    curve = fit(points(TRUE, own), a=a).curve
    assert min(cd.u / cd.value for cd in map(curve.at, np.geomspace(1e5, 1e7, 77))) >= 5e-4 * (1 - 1e-6)


def test_a_bank_cannot_average_the_floor_away():
    first, second = (fit(points(TRUE, prefix=name)).curve.at(3e5) for name in "xy")
    assert correlation(first, second) > 0.99


def test_the_floor_holds_where_the_points_came_from_another_nozzle():
    reference = fit(points(TRUE, prefix="x")).curve
    cds = [reference.at(re).plus(Source(name), 1e-4) for re, name in zip(RE, IDS, strict=True)]
    assert min(fit(cds).curve.at(re).u / cd for re, cd in zip(RE, TRUE, strict=True)) >= 5e-4


@pytest.mark.parametrize(("a", "off_theory"), [("theory", 0), ("theory", 1e-3), ("fitted", 1e-3)])
def test_the_band_covers_the_true_curve(a, off_theory):
    rng, hits = np.random.default_rng(1), []
    for _ in range(200):
        b = rng.uniform(3.3, 3.8)
        true = discharge_coefficient(RE, a_of_b(b) + off_theory, b)
        curve = fit(points(true * (1 + 5e-4 * rng.normal() + 1e-4 * rng.normal(size=10))), a=a).curve
        hits.append([abs(cd.value - t) <= cd.expanded for cd, t in zip(map(curve.at, RE), true, strict=True)])
    print(f"a = {a}, {off_theory} off theory: {np.mean(hits):.1%} covered")
    assert np.mean(hits, axis=0).min() >= 0.91  # 95.4 %, less three standard deviations of 200 trials


@pytest.mark.parametrize("a", ["theory", "fitted"])
@pytest.mark.parametrize("b", [2.0, 2.9, 3.5, 4.4, 6.0])
def test_the_best_minimum_is_found(a, b):
    re = np.geomspace(4e5, 6e6, 10)
    found = fit(points(discharge_coefficient(re, a_of_b(b), b), 1e-5), re, a=a)
    assert found.curve.b_lam.value == pytest.approx(b, abs=1e-6)
    assert ("fit.unusual_b" in codes(found.warnings)) == (b in (2.0, 6.0))


def test_two_equal_minima_are_named():
    re = np.array([1.0e5, 1.01e5, 1.02e5])
    found = fit(points(discharge_coefficient(re, a_of_b(2.7), 2.7), 5e-5, 0), re)
    assert "fit.rival_b" in codes(found.warnings)


def test_a_wrong_diameter_is_named():
    offset = fit(points(TRUE * 1.0012)).warnings[0]
    assert (offset.code, offset.params["side"]) == ("fit.cd_offset", "above")
    assert offset == offset.statement + offset.params["hint"] and offset.statement
    assert fit(points(TRUE * 1.0012), a="fitted").warnings == ()


def test_reproducibility_is_added_to_each_point():
    added, stated = fit(points(NOISY, 3e-5), reproducibility="0.004 %"), fit(points(NOISY, 5e-5))
    assert added.chi2 == pytest.approx(stated.chi2)


@pytest.mark.parametrize(
    ("cds", "reynolds", "a", "cause"),
    [
        (points(TRUE[:1]), RE[:1], "theory", "at least 2 points"),
        (points(TRUE[:2]), RE[:2], "fitted", "at least 3 points"),
        (points(TRUE[:3]), [1e5] * 3, "fitted", "one Reynolds number"),
        (points([0.9948] * 3, 1e-3), [1e7, 1.1e7, 1.2e7], "fitted", "b_lam"),
        (points(TRUE[::-1]), RE, "fitted", "No b_lam"),
        (points(TRUE), -RE, "theory", "above zero"),
        (points(TRUE), RE[1:], "theory", "one Reynolds number, one Cd"),
        ([Uncertain(TRUE[0]), *points(TRUE[1:])], RE, "theory", "no uncertainty of their own"),
    ],
)
def test_refusals(cds, reynolds, a, cause):
    with pytest.raises(InputError, match=cause):
        fit(cds, reynolds, a=a)


def test_a_curve_is_stored_exactly_and_keeps_to_its_range():
    curve = fit(points(NOISY)).curve
    assert CdCurve.from_data(json.loads(json.dumps(curve.to_data()))) == curve
    assert [curve.covers(re) for re in (0.97e5, 0.99e5, 1.01e7, 1.03e7)] == [False, True, True, False]
    with pytest.raises(InputError, match="outside the curve's range"):
        curve.at(2e7)
    with pytest.raises(InputError, match="damaged"):
        CdCurve.from_data({})


def test_calibration_keeps_to_the_cmc_and_survives_without_a_curve():
    measured = [MeasuredCd(IDS[i], i + 1, RE[i], cd) for i, cd in enumerate(points(NOISY))]
    result = calibrate_nozzle(measured, CdFitSettings(), 3e-3)
    assert [each.expanded_uncertainty_pct for each in (*result.points, *result.fit.band)] == pytest.approx(
        [0.3] * 91
    )
    assert result.points[0].budget_uncertainty_pct == pytest.approx(2 * np.hypot(0.05, 0.01))
    assert NozzleCalibration.model_validate_json(result.model_dump_json()) == result
    alone = calibrate_nozzle(measured[:1], CdFitSettings())
    assert (alone.fit, alone.warnings[0].code) == (None, "fit.no_cd_curve")
