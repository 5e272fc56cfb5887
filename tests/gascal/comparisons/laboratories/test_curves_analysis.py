import math
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import InputError
from analysis.comparison.curves import compare_curves
from analysis.comparison.lab_curves import CurvePoint, harmonised_uncertainty
from tests.gascal.comparisons.laboratories.simulated_curves import (
    draw_biases,
    draw_points,
    later_miss,
    share_above_one,
    singled_out,
    true_error,
)

# van der Grinten (2018), Table 3: Re, U_tot, r, U_HRV and U_tot,HRV, in %.
TABLE_3 = [
    (8.6e5, 0.14, 0.86, 0.11, 0.12),
    (1.4e6, 0.14, 0.85, 0.11, 0.12),
    (2.2e6, 0.14, 0.85, 0.11, 0.12),
    (3.5e6, 0.14, 0.86, 0.10, 0.11),
    (5.7e6, 0.14, 0.85, 0.10, 0.11),
    (9.1e6, 0.15, 0.85, 0.10, 0.12),
    (1.5e7, 0.15, 0.85, 0.10, 0.12),
]


def exact(lab, bias=0.0, low=1e6, high=1e7, u=5e-4, meter="M1", count=8, **more):
    return [
        CurvePoint(lab, meter, 50e5, re, true_error(meter, re) + bias, u, mass_flow=re / 1e6, **more)
        for re in np.geomspace(low, high, count)
    ]


def powers(values, degree):
    return np.log10(values)[:, None] ** np.arange(degree + 1)


@pytest.mark.parametrize(("total", "r", "reference", "after"), [row[1:] for row in TABLE_3])
def test_equation_6_gives_table_3(total, r, reference, after):
    assert harmonised_uncertainty(total, r, reference) == pytest.approx(after, abs=0.01)


def test_a_whole_comparison_gives_table_3():
    """The paper omits the other laboratories. Here one stands for them, with the u that gives its U_HRV."""
    points = []
    for re, (_, total, r, reference, _) in zip(np.geomspace(8.6e5, 1.46e7, 7), TABLE_3, strict=True):
        points.append(CurvePoint("1", "M1", 50e5, re, 0.0, total / 200, total * math.sqrt(r) / 100))
        points.append(CurvePoint("2", "M1", 50e5, re, 0.0, (reference**-2 - total**-2) ** -0.5 / 200))
    points += [replace(points[1], reynolds=5e5), replace(points[-1], reynolds=2e7)]
    found = compare_curves(points, u_stability=0.0).points
    assert [float(f"{point.reynolds:.1e}") for point in found] == [row[0] for row in TABLE_3]
    after = [point.labs[0].harmonised_uncertainty_pct for point in found]
    assert after == pytest.approx([row[4] for row in TABLE_3], abs=0.01)


def test_fits_and_feedback_agree_with_statsmodels():
    random = np.random.default_rng(2)
    points = draw_points(random, draw_biases(random), ("M1", "M2"), (20e5, 50e5))
    result = compare_curves(points)
    assert (len(result.fits), len(result.reference_curves), len(result.feedback)) == (16, 4, 4)
    for fit in result.fits:
        own = [p for p in points if (p.lab, p.meter, p.pressure) == (fit.lab, fit.meter, fit.p_pa)]
        oracle = sm.OLS(
            [100 * p.error for p in own], powers([p.reynolds / 1e6 for p in own], fit.degree)
        ).fit()
        assert fit.coefficients == pytest.approx(oracle.params, rel=1e-8)
        assert np.array(fit.covariance) == pytest.approx(oracle.cov_params(), rel=1e-7)
    for curve in result.reference_curves:
        own = [p for p in result.points if (p.meter, p.p_pa) == (curve.meter, curve.p_pa)]
        design = powers([p.reynolds / 1e6 for p in own], curve.degree)
        assert curve.coefficients == pytest.approx(
            sm.OLS([p.reference_pct for p in own], design).fit().params
        )
    for index, feedback in enumerate(result.feedback):
        corrections = [p.reference_pct - p.labs[index].error_pct for p in result.points]
        oracle = sm.OLS(corrections, powers([p.labs[index].mass_flow_kg_s for p in result.points], 3)).fit()
        assert feedback.coefficients == pytest.approx(oracle.params, rel=1e-8)
        band = oracle.get_prediction(powers([each.mass_flow_kg_s for each in feedback.band], 3)).conf_int()
        upper = [each.correction_pct + each.half_width_pct for each in feedback.band]
        assert upper == pytest.approx(band[:, 1], rel=1e-7)


def test_two_laboratories_by_hand():
    result = compare_curves(exact("A", 1e-3, 5e5, 1e7, 12e-4) + exact("B", 0.0, 1e6, 2e7, 12e-4))
    point = result.points[0]  # with the stability, each u is 0.13 %
    assert (point.reynolds, result.points[-1].reynolds) == pytest.approx((1e6, 1e7))
    assert (point.reference_pct, point.u_reference_pct) == pytest.approx((0.25, 0.13 / math.sqrt(2)))
    assert point.labs[0].en == pytest.approx(0.1 / (2 * 0.13 * math.sqrt(2)))
    assert point.labs[0].mass_flow_kg_s == pytest.approx(1.0)
    assert result.reference_curves[0].coefficients == pytest.approx((0.25, -0.25, 0.16))
    assert result.feedback[0].coefficients == pytest.approx((-0.05, 0, 0, 0), abs=1e-9)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(-0.01, 0.01))
def test_order_and_a_common_shift_change_no_en(seed, shift):
    random = np.random.default_rng(seed)
    points = draw_points(random, draw_biases(random))
    moved = [replace(point, error=point.error + shift) for point in reversed(points)]
    first, second = (
        {(p.point, own.lab): own.en for p in compare_curves(each, degree=2).points for own in p.labs}
        for each in (points, moved)
    )
    assert first == pytest.approx(second, abs=1e-8)


def test_consistent_laboratories_keep_their_promises():
    """Three standard errors of 200 comparisons are 2.7 % for the share, and 0.075 for the spread."""
    random = np.random.default_rng(1)
    biases = [draw_biases(random) for _ in range(200)]
    results = [
        compare_curves([replace(p, mass_flow=None) for p in draw_points(random, b)], degree=2) for b in biases
    ]
    assert share_above_one(results) == pytest.approx(0.0455, abs=0.027)
    misses = [
        later_miss(random, r, b) for r, b in zip(results, biases, strict=True) if r.points[3].labs[0].grade
    ]
    assert np.std(misses) == pytest.approx(0.5, abs=0.075)


def test_a_planted_bias_is_singled_out():
    random = np.random.default_rng(1)
    results = [compare_curves(draw_points(random, draw_biases(random, 0.007))) for _ in range(10)]
    assert all(singled_out(result, "North") for result in results)
    assert share_above_one(results, "North") == 1


def test_an_excluded_laboratory_is_independent_of_the_reference():
    result = compare_curves(exact("A") + exact("B") + exact("C", 0.01, cmc=8e-4), u_stability=0.0)
    point = result.points[0]
    assert point.excluded == ("C",)
    own_part = 0.1**2 - 0.08**2
    assert point.labs[2].harmonised_uncertainty_pct == pytest.approx(math.sqrt(2 * own_part + 0.1**2 / 2))


def test_a_step_from_an_exclusion_at_only_some_points_is_named():
    tilted = [replace(p, error=p.error + 0.004 * math.log10(p.reynolds / 1e6)) for p in exact("C")]
    result = compare_curves(exact("A") + exact("B") + tilted)
    assert (result.points[0].excluded, result.points[-1].excluded) == ((), ("C",))
    assert "C is excluded at only some points" in result.warnings[0]


def test_two_that_disagree_have_no_reference_value():
    result = compare_curves(exact("A") + exact("B", 0.01))
    assert {(point.reference_pct, point.labs[0].en) for point in result.points} == {(None, None)}
    assert result.reference_curves == result.feedback == ()
    assert "no reference value at 7" in result.warnings[0]


def test_what_cannot_be_compared_is_listed():
    result = compare_curves(exact("A") + exact("B") + exact("C", count=2) + exact("A", meter="M2"))
    reasons = {(each.lab, each.meter): each.reason for each in result.left_out}
    assert reasons.keys() == {("C", "M1"), ("A", "M2"), ("B", "M2"), ("C", "M2")}
    assert "at least 3 points" in reasons["C", "M1"]
    assert len(result.points) == 7


def test_a_curve_that_misses_its_points_is_named():
    points = exact("A") + exact("B")
    points[3] = replace(points[3], error=0.02)
    assert "curve of A for M1 at 50 bar misses" in compare_curves(points).warnings[0]


def test_changes_since_the_previous_comparison():
    now = [point for lab in "AB" for meter in ("M1", "M2") for point in exact(lab, meter=meter)]
    before = exact("A", -2e-4, 2e6, 2e7) + exact("A", 3e-4, meter="M2") + exact("B")
    (group,) = compare_curves(now, previous=before).changes.youden.groups
    assert (group.group, group.mean_1, group.mean_2) == ("A", pytest.approx(0.02), pytest.approx(-0.03))
    with pytest.raises(InputError, match="both now and before"):
        compare_curves(now, previous=exact("A"))


def test_a_tie_in_the_exclusion_is_reported():
    """Chi-squared is 12.5 with all five, and 4.7 without either A or E."""
    biases = {"A": -0.0025, "B": 0.0, "C": 0.0, "D": 0.0, "E": 0.0025}
    points = [point for lab, bias in biases.items() for point in exact(lab, bias, u=1e-3)]
    result = compare_curves(points, degree=2, u_stability=0.0)
    assert {frozenset(point.tied) for point in result.points} == {frozenset("AE")}
    assert any("contribute equally" in warning for warning in result.warnings)
