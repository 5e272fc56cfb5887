"""The judgement of a meter's error curve at one pressure and temperature."""

import math
from collections.abc import Sequence

from analysis.conformity.coverage import coverage_warnings, untested_ends
from analysis.conformity.decision import Decision, Outcome, decide, verdict_of
from analysis.conformity.meter import ROUNDING, MeasuredPoint, Meter, flow_text
from analysis.conformity.points import AssessedPoint, assess_point, percent
from analysis.conformity.review import terms_for
from analysis.conformity.rules import RuleSet
from analysis.conformity.weighting import weighted_sum
from analysis.exceptions import InputError
from analysis.results import Result, Verdict, reasons, worst

_SIMPLE = Decision()


class Assessment(Result):
    """A test that the rule set does not make has None as its limit and verdict."""

    points: tuple[AssessedPoint, ...]
    qt_m3_s: float
    mpe_lower_pct: float
    mpe_upper_pct: float
    wme_pct: float | None
    wme_limit_pct: float | None
    wme_acceptance_limit_pct: float | None
    wme_outcome: Outcome | None
    wme_verdict: Verdict | None
    same_sign: bool | None
    same_sign_limit_pct: float | None
    same_sign_verdict: Verdict | None
    verdict: Verdict
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]


def _wme_bound(points: Sequence[MeasuredPoint], shares: Sequence[float]) -> float | None:
    """U of the WME if all points were fully correlated, which no real covariance exceeds."""
    if any(share and point.expanded is None for point, share in zip(points, shares, strict=True)):
        return None
    return weighted_sum(shares, [point.expanded or 0.0 for point in points])


def _same_sign(errors: Sequence[float], limit: float, covered: bool) -> tuple[bool | None, Verdict]:
    if not errors:
        return None, "incomplete"
    # An error of exactly zero does not lift the test.
    same = min(errors) >= 0 or max(errors) <= 0
    if not covered:
        return same, "incomplete"
    return same, "fail" if same and max(map(abs, errors)) > limit + ROUNDING else "pass"


def _notes(points: Sequence[AssessedPoint]) -> list[str]:
    places: dict[str, list[str]] = {}
    for point in points:
        for note in point.notes:
            places.setdefault(note, []).append(flow_text(point.flow_m3_s))
    return [
        f"At {'every flow' if len(flows) == len(points) > 1 else ', '.join(flows)}: {note}"
        for note, flows in places.items()
    ]


def assess(
    points: Sequence[MeasuredPoint],
    meter: Meter,
    rules: RuleSet,
    decision: Decision = _SIMPLE,
    *,
    in_service: bool = False,
    wme_expanded: float | None = None,
) -> Assessment:
    """Judge the points. A guard band on the WME uses `wme_expanded`, or else an upper bound of it."""
    if wme_expanded is not None and not 0 <= wme_expanded < math.inf:
        raise InputError(f"The WME's uncertainty is {wme_expanded:g}. Give zero or more, or none.")
    terms = terms_for(rules, meter, in_service)
    shares = rules.weights(points, meter.qmin, meter.qmax)
    assessed = [
        assess_point(point, share, meter, rules, terms, decision)
        for point, share in zip(points, shares, strict=True)
    ]
    judged = [(point, result) for point, result in zip(points, assessed, strict=True) if result.verdict]
    flows = [point.rated_flow(rules.flow_tolerance) for point, _ in judged]
    covered = bool(flows) and not (rules.coverage.full_range and untested_ends(flows, meter, rules))

    verdicts: dict[str, Verdict] = {
        "declared ranges": "fail" if terms.nonconformities else "pass",
        "coverage of the flow range": "pass" if covered else "incomplete",
    }
    for point, result in zip(points, assessed, strict=True):
        name, verdict = f"point at {flow_text(point.nominal_flow or point.flow)}", result.verdict
        if verdict is None and point.nominal_flow:
            # A point that was planned inside the range must not drop out by straying from it.
            as_planned = MeasuredPoint(point.nominal_flow, 0.0, None, point.nominal_flow)
            if as_planned.is_within(meter.qmin, meter.qmax, rules.flow_tolerance):
                verdict = "incomplete"
        if verdict:
            verdicts[name] = worst([verdict, verdicts.get(name, "pass")])

    # A bench too coarse to judge a point can prove no more about the curve than a gross failure.
    coarse = any(result.outcome == "inconclusive" for result in assessed)
    wme = weighted_sum(shares, [point.error for point in points]) if judged else None
    wme_outcome = wme_acceptance = wme_verdict = None
    if terms.wme_limit is not None:
        if wme is not None and covered:
            expanded = _wme_bound(points, shares) if wme_expanded is None else wme_expanded
            wme_outcome, wme_acceptance = decide(decision, wme, expanded, terms.wme_limit)
            if coarse and (wme_outcome != "fail" or abs(wme) <= terms.wme_limit + (expanded or 0.0)):
                wme_outcome, wme_acceptance = "inconclusive", None
        verdicts["weighted mean error"] = wme_verdict = verdict_of(wme_outcome)

    same_sign = sign_limit = sign_verdict = None
    if rules.same_sign_limit is not None:
        sign_limit = rules.same_sign_limit
        upper = [point.error for point, result in judged if result.zone == "upper"]
        same_sign, sign_verdict = _same_sign(upper, sign_limit, covered)
        if coarse and sign_verdict != "incomplete":
            sign_verdict = "inconclusive"
        verdicts["same-sign test"] = sign_verdict

    return Assessment(
        points=tuple(assessed),
        qt_m3_s=terms.qt,
        mpe_lower_pct=100 * terms.mpe.lower,
        mpe_upper_pct=100 * terms.mpe.upper,
        wme_pct=percent(wme),
        wme_limit_pct=percent(terms.wme_limit),
        wme_acceptance_limit_pct=percent(wme_acceptance),
        wme_outcome=wme_outcome,
        wme_verdict=wme_verdict,
        same_sign=same_sign,
        same_sign_limit_pct=percent(sign_limit),
        same_sign_verdict=sign_verdict,
        verdict=worst(verdicts.values()),
        reasons=(*reasons(verdicts), *terms.nonconformities),
        warnings=(*coverage_warnings(flows, meter, rules), *_notes(assessed)),
    )
