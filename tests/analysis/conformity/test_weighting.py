"""The weighted mean error, and the adjustment that follows from it."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.conformity import MeasuredPoint, adjustment, shipped_rules, weighted_mean_error
from analysis.conformity.weighting import weights
from analysis.exceptions import InputError

WEIGHTINGS = ["oiml-2012", "oiml-2006", "oiml-r140", "aga9"]


@pytest.mark.parametrize(("weighting", "wme"), [*zip(WEIGHTINGS, [-0.0047] * 3 + [-0.0228], strict=True)])
def test_a_real_error_curve(shared, weighting, wme):
    text = (shared / "reference/gas_meter_error_curve.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    flows, errors = ([float(row[key]) for row in rows] for key in ("q_over_qmax", "deviation_percent"))
    assert weighted_mean_error(flows, errors, 1, weighting) == pytest.approx(wme, abs=5e-5)


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [
        ("oiml-2012", [0.5, 0.6, 0.5, 0.48, 0.41, 0.38]),
        ("oiml-2006", [0.5, 0.8, 0.9, 0.4, 0.4, 0.4]),
        ("oiml-r140", [0.5, 0.8, 0.9, 0.92, 0.4, 0.4]),
        ("aga9", [0.5, 0.8, 0.9, 0.92, 0.99, 1.02]),
    ],
)
def test_where_the_weightings_differ(weighting, expected):
    found = weights([50, 80, 90, 92, 99, 102], 100, weighting)
    assert found == pytest.approx([each / sum(expected) for each in expected])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], [], 1), "at least one flow"),
        (([1.2], [0], 1), "above Qmax"),
        (([-1], [0], 1), "above zero"),
        (([1], [0, 0], 1), "one finite error"),
        (([1], [float("nan")], 1), "one finite error"),
        (([1], [0], 1, "oiml"), "not a weighting"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        weighted_mean_error(*arguments)


def test_adjustment_by_hand():
    # FWME = (1 × 0.5 + 0.25 × 3)/1.25 = 1 %. The overload point has no weight.
    points = [MeasuredPoint(1, 0.005), MeasuredPoint(0.25, 0.03), MeasuredPoint(1.2, 0.01)]
    found = adjustment(points, 1, "aga9")
    assert (found.wme_pct, found.factor) == pytest.approx((1, 100 / 101))
    assert found.errors_after_pct == pytest.approx((-0.49505, 1.98020, 0), abs=5e-6)


def test_the_table_merges_repeats_and_rises():
    measured = [
        (1, 0.0, None),
        (0.502, 0.01, None),
        (0.498, 0.03, None),
        (0.104, -0.01, 0.1),
        (0.096, 0, 0.1),
    ]
    table = adjustment([MeasuredPoint(q, e, None, nominal) for q, e, nominal in measured], 1).table
    assert [row.flow_m3_s for row in table] == pytest.approx([0.1, 0.5, 1])
    assert [row.error_pct for row in table] == pytest.approx([-0.5, 2, 0])
    assert [row.factor for row in table] == pytest.approx([1 / 0.995, 1 / 1.02, 1])
    assert table[1].indicated_flow_m3_s == pytest.approx(0.51)


def test_adjustment_by_a_rule_set_leaves_out_what_is_below_qmin():
    points = [MeasuredPoint(1, 0.002), MeasuredPoint(0.02, -0.1)]
    assert adjustment(points, 1, shipped_rules("en12261"), qmin=0.05).wme_pct == pytest.approx(0.2)


@pytest.mark.parametrize("points", [[], [MeasuredPoint(2, 0)], [MeasuredPoint(1, -1)]])
def test_no_factor_from_unusable_points(points):
    with pytest.raises(InputError):
        adjustment(points, 1)


@given(
    st.lists(st.tuples(st.floats(0.005, 1.04), st.floats(-0.05, 0.05)), min_size=1, max_size=9),
    st.sampled_from(WEIGHTINGS),
)
def test_the_wme_is_zero_after_adjustment(curve, weighting):
    found = adjustment([MeasuredPoint(q, e) for q, e in curve], 1, weighting)
    after = [(1 + e) * found.factor - 1 for _, e in curve]
    assert weighted_mean_error([q for q, _ in curve], after, 1, weighting) == pytest.approx(0, abs=1e-14)
    assert found.wme_after_pct == pytest.approx(0, abs=1e-12)
