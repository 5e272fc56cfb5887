"""Linearity, peak-to-peak error, pressures and unsymmetric limits, worked by hand. Errors are in %."""

import random

import pytest
from pydantic import ValidationError
from scipy.stats import norm

from analysis.clauses import untested_in_words
from analysis.conformity import Decision, MeasuredPoint, Meter, RuleSet, assess, preset_flows, shipped_rules
from analysis.conformity.review import terms_for
from analysis.conformity.shape import Series, ShapeTest
from analysis.meter.calibration import ConformitySettings, MeasuredMeterPoint, calibrate
from analysis.meter.fits import FitSettings
from analysis.uncertainty import Source, Uncertain

EN, AGA, NL, PL = map(shipped_rules, ("en12261", "aga9", "nl-1.0", "pl-1.5"))
FLOWS = (1, 0.7, 0.4, 0.25, 0.1, 0.05)
FLAT = (0,) * 6
SPREAD = "spread between pressures"


def edited(rules, **change):
    return RuleSet.model_validate(rules.model_dump(mode="json") | change)


def judged(curves, rules=EN, diameter=0.2, shared=0.05, own=0.005, rule="simple", flows=FLOWS, qt=0.1):
    """`curves` are by pressure in bar, or by pressure and temperature. `shared` and `own` are standard u."""
    measured = []
    for key, errors in curves.items():
        bar, kelvin = key if isinstance(key, tuple) else (key, None)
        for flow, error in zip(flows, errors, strict=True):
            n = len(measured) + 1
            value = Uncertain(error / 100).plus(Source("all"), shared / 100).plus(Source(f"{n}"), own / 100)
            measured.append(
                MeasuredMeterPoint(f"{n}", n, flow, 1e6 * flow, value, (bar and bar * 1e5, kelvin), flow)
            )
    meter = Meter(1, 0.05, qt, diameter)
    return calibrate(
        measured, ConformitySettings(meter, rules, Decision(rule=rule), fit=FitSettings(enabled=False))
    )


def clause(result, name):
    (found,) = (each for each in result.clauses if each.name == name)
    return found


def tilted(span):
    return (span / 2, 0, 0, -span / 2, 0.9, 1.9)  # the last two lie below a quarter of Qmax


@pytest.mark.parametrize(
    ("bar", "diameter", "limit"),
    [(1, 0.2, 1.0), (5.02, 0.2, 1.0), (9, 0.1, 0.5), (9, 0.1023, 0.5), (9, 0.125, 0.3), (50, 0.6, 0.3)],
)
def test_the_linearity_of_en_12261(bar, diameter, limit):
    for span, verdict in ((limit, "pass"), (limit + 0.001, "fail")):
        found = judged({bar: tilted(span)}, diameter=diameter)
        linearity = clause(found, "linearity")
        assert (found.verdict, linearity.verdict) == (verdict, verdict)
        assert (linearity.value_pct, linearity.limit_pct) == pytest.approx((span, limit))


@pytest.mark.parametrize(
    ("bar", "diameter", "span", "verdict", "lacking"),
    [
        (50, None, 0.3, "pass", ""),
        (50, None, 0.4, "incomplete", "without the meter's diameter."),
        (50, None, 0.6, "fail", ""),
        (1, None, 0.9, "pass", ""),
        (None, 0.2, 0.9, "incomplete", "without the test pressure."),
        (None, None, 0.9, "incomplete", "diameter and the test pressure."),
        (None, None, 1.1, "fail", ""),
    ],
)
def test_a_verdict_holds_for_every_limit_that_may_apply(bar, diameter, span, verdict, lacking):
    found = judged({bar: tilted(span)}, diameter=diameter)
    assert found.verdict == verdict
    told = [each for each in found.warnings if each.params.get("clause") == "linearity"]
    assert [each.endswith(lacking) for each in told] == [True] * bool(lacking)


@pytest.mark.parametrize(
    ("errors", "diameter", "upper", "lower"),
    [
        ((0.5, 0, 0, 0, -0.5, 0, 0), 0.2, "pass", "pass"),
        ((0.5, 0, 0, 0, -0.51, 0, 0), 0.2, "fail", "pass"),
        ((0.4, 0, 0, 0, -0.4, 0, 0), 0.3, "fail", "pass"),
        ((0.35, 0, 0, 0, -0.35, 1.3, -0.1), 0.3, "pass", "pass"),
        ((0, 0, 0, 0, 0, 0.8, -0.7), 0.2, "pass", "fail"),
    ],
)
def test_the_peak_to_peak_error_of_aga_9(errors, diameter, upper, lower):
    found = judged({50: errors}, AGA, diameter, flows=(1, 0.75, 0.5, 0.25, 0.1, 0.075, 0.05))
    zones = [clause(found, f"peak-to-peak error {zone}").verdict for zone in ("from Qt up", "below Qt")]
    assert (zones, found.verdict) == ([upper, lower], "pass" if upper == lower else "fail")


@pytest.mark.parametrize(
    ("flow", "nominal", "error", "verdict"),
    [
        (0.1003, None, -0.6, "fail"),
        (0.0997, 0.1, -0.6, "fail"),
        (0.0997, None, -0.6, "inconclusive"),
        (0.0997, None, -0.3, "pass"),
        (0.097, 0.097, -0.6, "pass"),
    ],
)
def test_a_point_just_below_qt_does_not_slip_out_of_the_peak_to_peak_error(flow, nominal, error, verdict):
    points = [MeasuredPoint(q, 0.003, 0.0002) for q in (1, 0.5, 0.05)]
    found = assess(
        [*points, MeasuredPoint(flow, error / 100, 0.0002, nominal)], Meter(1, 0.05, 0.1, 0.3), AGA
    )
    told = any("just below Qt" in each for each in found.warnings)
    assert (found.verdict, told) == (verdict, verdict == "inconclusive")


@pytest.mark.parametrize(
    ("levels", "diameter", "verdict", "value"),
    [
        ({18: -0.25, 50: 0.25}, 0.2, "pass", 0.5),
        ({18: -0.26, 50: 0.25}, 0.2, "fail", 0.51),
        ({18: -0.35, 50: 0.35}, 0.1, "pass", 0.7),
        ({9: 0.3, 18: -0.3, 50: 0.3}, 0.2, "fail", 0.6),
        ({1: -0.35, 18: 0.3, 50: 0.35}, 0.2, "pass", 0.05),
        ({(18, 280): -0.3, (50, 280): -0.2, (18, 300): 0.3, (50, 300): 0.3}, 0.2, "pass", 0.1),
    ],
)
def test_the_spread_between_pressures_of_en_12261(levels, diameter, verdict, value):
    found = judged({key: (level,) * 6 for key, level in levels.items()}, diameter=diameter)
    assert (found.verdict, clause(found, SPREAD).value_pct) == (verdict, pytest.approx(value))
    assert found.reasons == (f"Failed: {SPREAD}",) * (verdict == "fail")


@pytest.mark.parametrize("pressures", [(50,), (None,), (1, 50)])
def test_what_the_data_cannot_test_is_named(pressures):
    found = judged(dict.fromkeys(pressures, FLAT))
    assert (found.verdict, clause(found, SPREAD).verdict) == ("pass", None)
    assert untested_in_words(found.clauses) == (
        "Repeatability (it takes 2 runs at one flow); "
        f"{SPREAD} (it takes two test pressures above 5.1 bar absolute)"
    )
    strict = edited(EN, pressure_spread={"limit": "0.5 %", "above_pressure": "5.1 bar", "required": True})
    assert judged(dict.fromkeys(pressures, FLAT), strict).reasons == (f"Incomplete: {SPREAD}",)


@pytest.mark.parametrize(
    ("levels", "reasons"),
    [
        ({9: -0.3, 21: 0.9, 51: 0.4}, ()),
        ({9: -0.31, 51: 0.4}, (f"Failed: {SPREAD}",)),
        ({51: -0.51, 9: 0}, ("Failed: errors at the highest pressure",)),
        ({9: 0.6}, ("Failed: errors at the highest pressure",)),
    ],
)
def test_the_dutch_rules(levels, reasons):
    found = judged({bar: (level,) * 4 + (0.9, 1.9) for bar, level in levels.items()}, NL)
    assert (found.reasons, found.verdict) == (reasons, "fail" if reasons else "pass")


@pytest.mark.parametrize(
    ("low", "high", "partly"),
    [(FLOWS, FLOWS, False), (FLOWS, (1, 0.7, 0.05), True), ((1, 0.7, 0.05), FLOWS, True)],
)
def test_a_spread_at_only_some_flows_says_so(low, high, partly):
    series = [Series([MeasuredPoint(q, 0.0) for q in flows], p) for flows, p in ((low, 9e5), (high, 50e5))]
    meter = Meter(1, 0.05, 0.1)
    spread = ShapeTest(meter, NL, terms_for(NL, meter, False), Decision()).across(series)[0]
    assert (spread.name, spread.verdict, "only at the flows" in spread.remark) == (SPREAD, "pass", partly)


def test_one_series_alone_meets_the_clauses_on_pressures_too():
    points = [MeasuredPoint(flow, 0.006, 0.001) for flow in FLOWS]
    assert assess(points, Meter(1, 0.05, 0.1), NL).reasons == ("Failed: errors at the highest pressure",)


def test_shared_sources_cancel_in_a_difference():
    found = clause(judged({50: tilted(0.25)}, shared=0.1, own=0.01, rule="guard_band"), "linearity")
    assert found.expanded_uncertainty_pct == pytest.approx(2 * 0.01 * 2**0.5)
    assert (found.verdict, found.acceptance_limit_pct) == ("pass", pytest.approx(0.3 - 0.02 * 2**0.5))


@pytest.mark.parametrize(
    ("rule", "own", "span", "verdict"),
    [
        ("guard_band", 0.01, 0.28, "fail"),
        ("four_outcomes", 0.01, 0.28, "inconclusive"),
        ("four_outcomes", 0.01, 0.32, "inconclusive"),
        ("four_outcomes", 0.01, 0.33, "fail"),
        # Here U is 0.14 %, over a third of the limit.
        ("simple", 0.05, 0.15, "pass"),
        ("simple", 0.05, 0.17, "inconclusive"),
        ("simple", 0.05, 0.43, "inconclusive"),
        ("simple", 0.05, 0.45, "fail"),
    ],
)
def test_the_decision_rule_applies_to_a_difference(rule, own, span, verdict):
    assert clause(judged({50: tilted(span)}, own=own, rule=rule), "linearity").verdict == verdict


def test_points_without_sources_count_as_independent():
    points = [MeasuredPoint(flow, 0.0, 0.0003 if flow == 1 else 0.0004) for flow in (1, 0.25, 0.05)]
    found = assess(points, Meter(1, 0.05, 0.1, 0.2), EN, pressure=50e5)
    assert clause(found, "linearity").expanded_uncertainty_pct == pytest.approx(0.05)


def test_rows_at_one_flow_are_runs_and_their_mean_is_the_error():
    def rows(*errors):
        points = [MeasuredPoint(0.4 + n / 1000, error / 100, 0.0002) for n, error in enumerate(errors)]
        points += [MeasuredPoint(flow, 0.0, 0.0002) for flow in (1, 0.05)]
        return assess(points, Meter(1, 0.05, 0.1, 0.2), EN, pressure=50e5)

    assert (rows(0.2, 0.38).verdict, clause(rows(0.2, 0.38), "linearity").value_pct) == (
        "pass",
        pytest.approx(0.29),
    )
    scattered = rows(-0.11, 0.11)
    names = ("repeatability", "errors against the MPE")
    assert [scattered.verdict, *(clause(scattered, name).verdict for name in names)] == [
        "fail",
        "fail",
        "pass",
    ]


@pytest.mark.parametrize(("flow", "verdict"), [(0.25, "fail"), (0.1, None)])
def test_en_12261_judges_repeatability_from_a_quarter_of_qmax(flow, verdict):
    point = MeasuredPoint(flow, 0.0, 0.001, flow, (-0.0011, 0.0011))
    assert assess([point], Meter(1, 0.05), EN).points[0].repeatability_verdict == verdict


def test_the_figures_are_the_spans_whatever_the_order_and_the_offset():
    draw = random.Random(13)
    for _ in range(20):
        flows, offset = draw.sample(FLOWS, 6), draw.uniform(-1, 1)
        curves = {bar: [draw.gauss(0, 0.2) for _ in flows] for bar in draw.sample((9, 18, 50), 3)}
        upper = [[e for e, q in zip(errors, flows, strict=True) if q >= 0.25] for errors in curves.values()]
        moved = {bar: [error + offset for error in errors] for bar, errors in curves.items()}
        found = judged(moved, flows=flows, shared=draw.uniform(0, 0.1))
        for name, groups in (("linearity", upper), (SPREAD, zip(*upper, strict=True))):
            assert clause(found, name).value_pct == pytest.approx(max(max(g) - min(g) for g in groups))


@pytest.mark.parametrize(
    ("error", "rule", "verdict", "mpe", "accepted"),
    [
        (-6, "simple", "pass", 6, 6),
        (-6.01, "simple", "fail", 6, 6),
        (3, "simple", "pass", 3, 3),
        (3.01, "simple", "fail", 3, 3),
        (-1, "guard_band", "pass", 6, 5.5),
        (-5.6, "guard_band", "fail", 6, 5.5),
        (2.6, "guard_band", "fail", 3, 2.5),
    ],
)
def test_the_unsymmetric_polish_limit(error, rule, verdict, mpe, accepted):
    point = MeasuredPoint(0.01, error / 100, 0.005)
    found = assess([point], Meter(1, 0.01, 0.1), PL, Decision(rule=rule), in_service=True)
    (judgement,) = found.points
    assert judgement.verdict == verdict
    assert (judgement.mpe_pct, judgement.acceptance_limit_pct) == pytest.approx((mpe, accepted))
    assert judgement.probability == pytest.approx(norm.cdf(3, error, 0.25) - norm.cdf(-6, error, 0.25))
    assert found.mpe_ends_pct == ((-6, 3), (-3, 3))
    assert "below Qt -6 to +3 %" in found.clauses[0].remark


def test_the_narrower_side_sets_the_largest_uncertainty():
    found = assess([MeasuredPoint(0.01, -0.04, 0.011)], Meter(1, 0.01, 0.1), PL, in_service=True)
    assert found.points[0].verdict == "inconclusive"


def test_the_polish_same_sign_test_is_not_for_a_meter_in_service():
    meter = Meter(1, 0.01, 0.1)
    points = [MeasuredPoint(flow, 0.012, 0.003) for flow in preset_flows("pl-1.5", meter)]
    assert [point.flow for point in points] == [1, 0.2, 0.01]
    assert assess(points, meter, PL).reasons == ("Failed: same-sign test",)
    used = assess(points, meter, PL, in_service=True)
    assert (used.verdict, used.warnings) == ("pass", ())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mpe": [{"new": {"lower": ["-6 %", "3 %"], "upper": "3 %"}}]}, "lowest = "),
        ({"mpe": [{"new": {"lower": {"lowest": "6 %", "highest": "3 %"}, "upper": "3 %"}}]}, "below zero"),
        ({"mpe": [{"new": {"lower": 3, "upper": "3 %"}}]}, "no unit"),
        ({"linearity": {"limit": "1 %", "cases": [{"limit": "0.5 %"}]}}, "from_diameter, above_pressure"),
        ({"ranges": [{"from_ratio": 20}]}, "needs highest_qt"),
    ],
)
def test_a_wrong_rule_file(change, message):
    with pytest.raises(ValidationError, match=message):
        edited(EN, **change)
