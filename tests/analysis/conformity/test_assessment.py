"""Cases worked by hand. Errors and uncertainties are written in %, flows as shares of Qmax."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.conformity import Assessment, Decision, MeasuredPoint, Meter, RuleSet, assess, shipped_rules
from analysis.exceptions import InputError
from tests.notices import codes

METER = Meter(1, 0.05, 0.1, 0.2)
FLOWS = (1, 0.7, 0.4, 0.25, 0.1, 0.05)
OIML, MID, EN, AGA = map(shipped_rules, ("oiml-r137-1", "mid-1.0", "en12261", "aga9"))
SIMPLE, GUARDED, FOUR = (Decision(rule=rule) for rule in ("simple", "guard_band", "four_outcomes"))


def point(flow, error=0.0, expanded=0.2, repeats=()):
    expanded = None if expanded is None else expanded / 100
    return MeasuredPoint(flow, error / 100, expanded, flow, [each / 100 for each in repeats])


def curve(errors=(0,) * 6, expanded=0.2):
    return [point(flow, error, expanded, [error] * 3) for flow, error in zip(FLOWS, errors, strict=True)]


def edited(rules, **change):
    return RuleSet.model_validate(rules.model_dump(mode="json") | change)


def judge(one, rules=OIML, decision=SIMPLE):
    return assess([one], METER, rules, decision).points[0]


def test_a_good_meter():
    found = assess(curve((0.1, 0.2, 0.3, 0.4, 0.5, 1.5)), METER, OIML)
    assert (found.verdict, found.reasons, found.warnings) == ("pass", (), ())
    assert [each.mpe_pct for each in found.points] == pytest.approx([1, 1, 1, 1, 1, 2])
    assert found.wme_pct == pytest.approx((0.04 + 0.14 + 0.12 + 0.1 + 0.05 + 0.075) / 1.9)
    assert Assessment.model_validate_json(found.model_dump_json()) == found


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("decision", "error", "limit", "outcome", "verdict"),
    [
        (SIMPLE, 1, 1, "pass", "pass"),
        (SIMPLE, 1.001, 1, "fail", "fail"),
        (GUARDED, 0.8, 0.8, "pass", "pass"),
        (GUARDED, 0.801, 0.8, "fail", "fail"),
        (Decision(rule="guard_band", guard_band=1.5), 0.75, 0.7, "fail", "fail"),
        (FOUR, 0.8, 0.8, "pass", "pass"),
        (FOUR, 1, 0.8, "conditional_pass", "inconclusive"),
        (FOUR, 1.2, 0.8, "conditional_fail", "inconclusive"),
        (FOUR, 1.201, 0.8, "fail", "fail"),
    ],
)
def test_decision_rules(sign, decision, error, limit, outcome, verdict):
    found = judge(point(0.4, sign * error), OIML, decision)
    assert (found.outcome, found.verdict) == (outcome, verdict)
    assert found.acceptance_limit_pct == pytest.approx(limit)


def test_probability_takes_half_of_u():
    assert judge(point(0.4, 0.9)).probability == pytest.approx(0.8413, abs=5e-5)


@pytest.mark.parametrize(
    ("rules", "error", "limit", "verdict"),
    [
        (OIML, 0.83, 4 / 3 - 0.5, "pass"),
        (OIML, 0.84, 4 / 3 - 0.5, "fail"),
        (edited(OIML, uncertainty={"mpe_divisor": 5, "if_exceeded": "reduce_limit"}), 0.71, 0.7, "fail"),
        (edited(OIML, uncertainty={"if_exceeded": "warn"}), 0.99, 1, "pass"),
        (MID, 0, None, "inconclusive"),
        (MID, 1.5, None, "inconclusive"),
        (MID, 1.51, None, "fail"),
    ],
)
def test_too_large_an_uncertainty(rules, error, limit, verdict):
    found = judge(point(0.4, error, 0.5), rules)
    assert (found.uncertainty_adequate, found.verdict) == (False, verdict)
    assert found.acceptance_limit_pct == pytest.approx(limit)


def test_a_band_wider_than_the_limit_passes_nothing():
    assert judge(point(0.4, 0, 1.5), OIML, GUARDED).verdict == "fail"


def test_a_coarse_bench_proves_only_a_gross_wme():
    assert assess(curve((0.6,) * 6, 0.7), METER, EN).verdict == "inconclusive"
    assert assess(curve((0.6,) * 6, 0.7), METER, MID).verdict == "inconclusive"
    assert assess(curve((1.2,) * 6, 0.7), METER, EN).wme_verdict == "fail"


def test_without_an_uncertainty():
    found = assess(curve(expanded=None), METER, OIML)
    assert found.verdict == "pass"
    assert found.warnings[0].code == "conformity.at_every_flow"
    assert found.warnings[0].params["note"].code in ("conformity.no_u", "conformity.no_guard_band")
    assert assess(curve(expanded=None), METER, OIML, GUARDED).verdict == "incomplete"


def test_noise_does_not_move_a_point_out_of_the_upper_zone():
    assert judge(MeasuredPoint(0.098, 0.015, None, 0.1)).verdict == "fail"
    assert judge(MeasuredPoint(0.098, 0.015)).verdict == "inconclusive"
    assert judge(MeasuredPoint(0.09, 0.015)).verdict == "pass"


def test_a_missed_flow_is_judged_where_it_was_measured():
    assert judge(MeasuredPoint(0.2, 0.015, None, 0.05)).verdict == "fail"
    assert judge(MeasuredPoint(0.8, 0, None, 1)).verdict == "incomplete"
    assert assess([*curve(), MeasuredPoint(1.3, 0, None, 0.9)], METER, OIML).verdict == "incomplete"


def test_points_outside_the_range_are_not_judged():
    found = assess([point(1.2, 9), point(0.02, -9), *curve()], METER, OIML)
    assert [(each.verdict, each.weight) for each in found.points[:2]] == [(None, 0)] * 2
    assert (found.verdict, found.wme_pct) == ("pass", 0)
    assert found.warnings[0].params["note"].code == "conformity.outside_range"


def test_noise_does_not_move_a_point_out_of_the_range():
    assert [judge(MeasuredPoint(flow, 0.03)).verdict for flow in (1.03, 0.049)] == ["fail", "fail"]


@pytest.mark.parametrize("points", [[], [point(2)], curve()[1:], curve()[:-1]])
def test_part_of_the_range_is_no_pass(points):
    found = assess(points, METER, OIML)
    assert (found.verdict, found.wme_verdict) == ("incomplete", "incomplete")


def test_an_agreed_part_of_the_range_passes_with_a_warning():
    rules = edited(EN, coverage={"full_range": False})
    found = assess(curve()[1:], METER, rules)
    assert found.verdict == "pass"
    assert codes(found.warnings)[:2] == ["conformity.untested_ends", "conformity.flows_left_out"]
    assert found.warnings[0].params["ends"].startswith("Qmax")
    assert found.warnings[1].params["flows"][0] == pytest.approx(1.0)
    assert assess([], METER, rules).verdict == "incomplete"


def test_the_wme_alone_can_fail():
    assert assess(curve((0.4,) * 6), METER, OIML).verdict == "pass"
    assert assess(curve((-0.41,) * 6), METER, OIML).reasons == ("Failed: weighted mean error",)


def test_the_wme_has_a_guard_band_too():
    points = curve((0.25,) * 6)
    assert assess(points, METER, OIML, GUARDED).wme_verdict == "fail"
    found = assess(points, METER, OIML, GUARDED, wme_expanded=0.001)
    assert (found.wme_verdict, found.wme_acceptance_limit_pct) == ("pass", pytest.approx(0.3))


@pytest.mark.parametrize(
    ("wme", "ratio"),
    [({}, 0.38 / 0.51), ({"above_qmax": "as_qmax"}, 0.4 / 0.51), ({"flows": "nominal"}, 0.8)],
)
def test_which_flows_are_weighted(wme, ratio):
    points = [MeasuredPoint(1.02, 0, None, 1), MeasuredPoint(0.51, 0, None, 0.5)]
    top, middle = assess(points, METER, edited(OIML, wme=wme)).points
    assert top.weight / middle.weight == pytest.approx(ratio)


def test_a_second_visit_does_not_double_a_weight():
    points = curve((0.95, 0, 0, 0, 0, 0))
    assert assess([*points, points[1]], METER, OIML).wme_pct == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("errors", "same", "verdict"),
    [
        ((0.1, 0.1, 0.1, 0.1, 0.5, 1.9), True, "pass"),
        ((0.1, 0.1, 0.1, 0.1, 0.6, -1), True, "fail"),
        ((-0.6, -0.1, 0, -0.1, -0.1, 1), True, "fail"),
        ((-0.1, 0.1, 0.1, 0.1, 0.6, 1), False, "pass"),
    ],
)
def test_same_sign(errors, same, verdict):
    found = assess(curve(errors), METER, shipped_rules("pl-1.0"))
    assert assess(curve(errors), METER, MID).verdict == "pass"
    assert (found.same_sign, found.same_sign_verdict, found.verdict) == (same, verdict, verdict)


@pytest.mark.parametrize(
    ("rules", "flow", "repeats", "spread", "limit", "verdict"),
    [
        (OIML, 0.4, (0, 0.15, 0.3, 0.45), 0.3, 1 / 3, "pass"),
        (OIML, 0.4, (0, 0, 0, 0.34), 0.34, 1 / 3, "fail"),
        (OIML, 0.4, (0, 0.34), 0.34, 1 / 3, "fail"),
        (OIML, 0.4, (0, 0.1), 0.1, 1 / 3, None),
        (OIML, 0.05, (0, 0, 0.6), 0.6, 2 / 3, "pass"),
        (
            edited(OIML, repeatability={"mpe_divisor": 3, "required": True}),
            0.4,
            (),
            None,
            1 / 3,
            "incomplete",
        ),
        (AGA, 0.4, (0, 0.07, 0.14, 0.21), 0.21, 0.2, "fail"),
        (AGA, 0.05, (0, 0.4), 0.4, 0.4, "pass"),
        (MID, 0.4, (0, 0.9), 0.9, None, None),
    ],
)
def test_repeatability(rules, flow, repeats, spread, limit, verdict):
    found = judge(point(flow, repeats=repeats), rules)
    assert (found.repeatability_pct, found.repeatability_limit_pct) == pytest.approx((spread, limit))
    assert (found.repeatability_verdict, found.verdict) == (verdict, verdict or "pass")


def test_a_nonconforming_plate_fails():
    found = assess(curve(), replace(METER, qt=0.3), OIML)
    assert (found.verdict, found.reasons[0]) == ("fail", "Failed: declared ranges")


@pytest.mark.parametrize("values", [(0, 0), (1, float("nan")), (1, 0, -0.1), (1, 0, 0, 1, [float("inf")])])
def test_an_impossible_point_is_refused(values):
    with pytest.raises(InputError):
        MeasuredPoint(*values)


@given(
    st.lists(st.floats(-0.3, 0.3), min_size=6, max_size=6),
    st.integers(0, 5),
    st.floats(0.001, 3),
    st.floats(0, 1),
    st.sampled_from([OIML, MID, EN]),
    st.sampled_from([SIMPLE, GUARDED, FOUR]),
)
def test_an_error_beyond_the_mpe_never_passes(errors, index, excess, expanded, rules, decision):
    errors[index] = -(2 if index == 5 else 1) - excess
    assert assess(curve(errors, expanded), METER, rules, decision).verdict in ("fail", "inconclusive")
