import math

import numpy as np
import pytest
import statsmodels.api as sm
from GTC import ureal
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis import InputError
from analysis.comparison.consensus import Stated, grade, weighted_consensus
from analysis.comparison.lab_results import LabResult, Traceability, long_term_uncertainty
from analysis.comparison.point_results import tally_of
from analysis.comparison.points import compare_points
from analysis.comparison.scope import WorkingRange, common_scope
from tests.gascal.comparisons.laboratories.simulated_points import RELATED, simulate


def at_one_point(**labs):
    return [LabResult(lab, "P", error / 100, u / 100) for lab, (error, u) in labs.items()]


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0.02, 0.5)), min_size=2, max_size=8))
def test_the_consensus_is_the_weighted_least_squares_of_those_kept(pairs):
    results = {str(n): Stated(*pair) for n, pair in enumerate(pairs)}
    found = weighted_consensus(results)
    values, us = np.array([each for lab, each in results.items() if lab not in found.excluded]).T
    fit = sm.WLS(values, np.ones(len(us)), weights=us**-2).fit()
    assert found.chi2 == pytest.approx(fit.ssr, abs=1e-9)
    if fit.ssr > stats.chi2.isf(0.05, len(us) - 1):
        assert (found.reference, len(us)) == (None, 2)
    else:
        assert found.reference == pytest.approx((fit.params[0], fit.normalized_cov_params[0, 0] ** 0.5))


def test_the_degrees_of_freedom_fall_with_each_exclusion():
    # Without E, chi2 = 8.67: below the limit for four degrees of freedom, and above that for three.
    values = {"A": 0, "B": 0, "C": 0, "D": 3.4, "E": -20}
    found = weighted_consensus({lab: Stated(value, 1) for lab, value in values.items()})
    assert (found.excluded, found.dof) == (("E", "D"), 2)
    assert found.en("D") == pytest.approx(3.4 / (2 * math.sqrt(1 + 1 / 3)))


def test_a_laboratory_that_outweighs_the_other_keeps_its_digits():
    assert weighted_consensus({"A": Stated(0, 1e-9), "B": Stated(1, 1)}).en("A") == pytest.approx(0.5)


def test_two_that_still_disagree_have_no_reference_but_are_a_pair():
    found = compare_points(at_one_point(A=(0, 0.1), B=(1, 0.1), C=(5, 0.1)))
    (point,) = found.points
    assert (point.reference_pct, point.excluded) == (None, ("C",))
    assert [lab.en for lab in point.labs] == [None] * 3
    assert "A and B disagree" in found.warnings[0]
    assert found.summary.points_without_reference == 1
    assert point.pairs[0].en == pytest.approx(-1 / math.sqrt(0.08))


def test_every_case_agrees_with_gtc():
    stated = {"R": (0.0, 0.08), "A": (0.1, 0.11), "B": (-0.1, 0.1), "C": (0.05, 0.12), "D": (0.9, 0.09)}
    one, other = ureal(0, 0.05), ureal(0, 0.05)
    common = {"R": one, "A": one, "B": other, "C": other, "D": ureal(0, 0.05)}
    x = {lab: ureal(e, math.sqrt(u**2 - 0.05**2)) + common[lab] for lab, (e, u) in stated.items()}

    def en(difference):
        return difference.x / (2 * difference.u)

    def mean(of):
        return sum(of[lab] / of[lab].u ** 2 for lab in "RABC") / sum(of[lab].u ** -2 for lab in "RABC")

    (point,) = compare_points(at_one_point(**stated), reference_lab="R", traceability=RELATED).points
    assert [lab.case for lab in point.labs] == [None, "A2", "A1", "A1", "A1"]
    assert [lab.en for lab in point.labs[1:]] == pytest.approx([en(x[lab] - x["R"]) for lab in "ABCD"])
    assert [pair.lab + pair.other for pair in point.pairs if pair.case == "B5"] == ["BC"]
    assert [p.en for p in point.pairs] == pytest.approx([en(x[p.lab] - x[p.other]) for p in point.pairs])

    (point,) = compare_points(at_one_point(**stated), traceability=RELATED).points
    apart = {lab: ureal(*each) for lab, each in stated.items()}
    assert [lab.case for lab in point.labs] == ["B3"] * 4 + ["B2"]
    assert [lab.en for lab in point.labs] == pytest.approx([abs(en(v - mean(apart))) for v in apart.values()])
    assert [lab.en_correlated for lab in point.labs] == pytest.approx(
        [abs(en(v - mean(x))) for v in x.values()]
    )
    assert point.u_reference_correlated_pct == pytest.approx(mean(x).u)


def test_the_nearest_common_source_is_what_is_shared():
    chain = Traceability({"A": "S", "B": "S", "S": "top", "C": "top"}, 0.0003, {"S": 0.0007})
    assert [chain.shared("A", other) for other in "BSCD"] == [0.0007, 0.0007, 0.0003, 0]
    with pytest.raises(InputError, match="A to B to A"):
        Traceability({"A": "B", "B": "A"})


@pytest.mark.parametrize(
    ("u", "message"),
    [(0.04, "A, P: the shared uncertainty of 0.05 %"), (0.05, "all their"), (0, "above zero")],
)
def test_uncertainties_that_cannot_be_are_named(u, message):
    with pytest.raises(InputError, match=message):
        compare_points(at_one_point(R=(0, 0.05), A=(0, u)), traceability=RELATED)


def test_limits_belong_to_the_better_grade():
    # U(d) = 0.1 %, so these are En of exactly 1, 1.2 and 1.5.
    labs = {"A": (0.4, 0.04), "B": (0.42, 0.04), "C": (0.45, 0.04), "D": (0.149, 0.04)}
    found = compare_points(at_one_point(R=(0.3, 0.03), **labs), reference_lab="R")
    grades = [lab.grade for lab in found.points[0].labs[1:]]
    assert grades == ["acceptable", "warning", "unacceptable", "unacceptable"]
    assert [check.verdict for check in found.travel_checks] == ["acceptable"] * 3 + ["warning"]
    assert grade(-1.01) == "warning"


def test_brodyns_table_1():
    found = tally_of([0.5] * 461 + [-1.0] * 118 + [1.2] * 8 + [-1.21] * 4)
    assert (found.total, found.up_to_half, found.half_to_one, found.warning) == (591, 461, 118, 8)
    assert (round(found.within_1_pct), round(found.within_1_2_pct, 1)) == (98, 99.3)


def test_long_term_uncertainty_is_that_of_a_uniform_distribution():
    expected = (stats.uniform(0, 0.2).std() + stats.uniform(0, 0.1).std()) / 2
    assert long_term_uncertainty([[0.1, 0.3, 0.2], [0.0, -0.1], [5.0]]) == pytest.approx(expected)


def test_a_tie_in_the_exclusion_goes_one_way_in_any_order_and_is_reported():
    """Chi-squared is 12.5 with all five, and 4.7 without either A or E."""
    errors = {"A": 0.1, "B": 0.35, "C": 0.35, "D": 0.35, "E": 0.6}
    for order in ("ABCDE", "EDCBA", "CEADB"):
        result = compare_points(LabResult(lab, "1", errors[lab] / 100, 1e-3) for lab in order)
        assert (result.points[0].excluded, result.points[0].reference_pct) == (("E",), pytest.approx(0.2875))
        assert "contribute equally" in result.warnings[0]


def test_about_one_en_in_twenty_exceeds_1():
    results = simulate(3, 1000, related=True)
    to_lab = compare_points(results, reference_lab="R", traceability=RELATED).summary
    to_mean = compare_points(results, traceability=RELATED).summary
    for each in (to_lab.reference_laboratory, to_mean.weighted_mean, to_mean.pairs):
        # 4.55 % is expected at k = 2, and a thousand points scatter by up to 0.45 %.
        assert 100 - each.within_1_pct == pytest.approx(4.55, abs=1.35)


def test_a_planted_bias_is_singled_out():
    found = compare_points(simulate(4, 100, related=True, bias=0.008), traceability=RELATED)
    *others, biased = found.labs
    assert biased.times_excluded >= 97
    assert biased.mean_deviation_pct == pytest.approx(0.8, abs=0.05)
    assert max(lab.times_excluded for lab in others) <= 5


_SPAN = st.lists(st.integers(1, 7), min_size=2, max_size=2, unique=True).map(lambda ends: tuple(sorted(ends)))


@given(
    st.lists(st.lists(st.builds(WorkingRange, _SPAN, _SPAN), min_size=1, max_size=3), min_size=2, max_size=3)
)
def test_the_scope_is_what_a_search_of_every_point_finds(ranges):
    grid = np.arange(0.5, 8).tolist()
    scope = common_scope({str(n): own for n, own in enumerate(ranges)}, (2, 6), pressures=grid, flows=grid)
    for point in scope.planned:
        p, q = point.p_pa, point.q_m3_h / 3600
        reach = [2 < q < 6 and any(a < p < b and c < q < d for (a, b), (c, d) in own) for own in ranges]
        assert point.labs == tuple(str(n) for n, reaches in enumerate(reach) if reaches)
        bands = [b for b in scope.bands if b.all_labs and b.q_min_m3_h and b.p_min_pa < p < b.p_max_pa]
        assert any(b.q_min_m3_h < point.q_m3_h < b.q_max_m3_h for b in bands) == all(reach)
