"""The judgement of a meter's error curve at each pressure and temperature, and the statement over all."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from analysis.clauses import Clause, merged
from analysis.conformity.decision import Decision, Outcome, decide, verdict_of
from analysis.conformity.meter import (
    ROUNDING,
    MeasuredPoint,
    Meter,
    flow_text,
    require_positive,
    visits_by_flow,
)
from analysis.conformity.points import AssessedPoint, assess_point
from analysis.conformity.presets import coverage_warnings, untested_ends
from analysis.conformity.review import Terms, terms_for
from analysis.conformity.rules import RuleSet
from analysis.conformity.shape import Series, ShapeTest, series_name
from analysis.conformity.weighting import weighted_sum
from analysis.exceptions import InputError
from analysis.notices import Message, notice
from analysis.results import Result, Verdict, percent, reasons, worst

_SIMPLE = Decision()


class Assessment(Result):
    """A test that the rule set does not make has None as its limit and verdict.

    Of an unsymmetric MPE, `mpe_lower_pct` or `mpe_upper_pct` is the narrower side, and `mpe_ends_pct` has the
    lowest and highest error allowed in the lower zone and in the upper zone.
    """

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
    warnings: tuple[Message, ...]
    mpe_ends_pct: tuple[tuple[float, float], tuple[float, float]] | None = None
    clauses: tuple[Clause, ...] = ()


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


def _notes(points: Sequence[AssessedPoint]) -> Iterator[str]:
    places: dict[str, list[float]] = {}
    for point in points:
        for note in point.notes:
            places.setdefault(note, []).append(point.flow_m3_s)
    for note, flows in places.items():
        code = "conformity.at_every_flow" if len(flows) == len(points) > 1 else "conformity.at_flows"
        yield notice(code, flows=flows, note=note)


def _with_visits_as_runs(points: Sequence[MeasuredPoint]) -> list[MeasuredPoint]:
    """A table has no runs, but several rows at one flow show the repeatability."""
    runs = {
        id(point): [each.error for each in visits]
        for visits in visits_by_flow([point for point in points if not point.repeats])
        for point in visits
    }
    return [replace(point, repeats=runs.get(id(point), point.repeats)) for point in points]


def _unsymmetric(terms: Terms) -> str:
    zones = (("below Qt", terms.mpe.lower), ("from Qt up", terms.mpe.upper))
    ends = [f"{name} {100 * e.lowest:+g} to {100 * e.highest:+g} %" for name, e in zones if e.unsymmetric]
    return notice("conformity.unsymmetric", limits=" and ".join(ends)) if ends else ""


def _repeatability(points: Sequence[AssessedPoint], rules: RuleSet) -> Iterator[Clause]:
    if rule := rules.repeatability:
        verdicts = [point.repeatability_verdict for point in points if point.repeatability_limit_pct]
        lack = notice("conformity.needs_runs", runs=rule.runs or 2)
        yield from merged(
            Clause(name="repeatability", verdict=verdict, remark="" if verdict in ("pass", "fail") else lack)
            for verdict in verdicts or [None]
        )


def clause_warnings(clauses: Iterable[Clause]) -> Iterator[str]:
    """Why a clause on the curve's shape has neither passed nor failed."""
    for each in clauses:
        if each.verdict == "inconclusive" or (each.verdict == "incomplete" and each.remark):
            remark = each.remark or notice("conformity.too_close")
            yield notice("conformity.no_verdict", clause=each.name, remark=remark)


def assess(
    points: Sequence[MeasuredPoint],
    meter: Meter,
    rules: RuleSet,
    decision: Decision = _SIMPLE,
    *,
    in_service: bool = False,
    wme_expanded: float | None = None,
    pressure: float | None = None,
) -> Assessment:
    """Judge a meter that was tested at one `pressure` (absolute, in Pa).

    A guard band on the WME uses `wme_expanded`, or else an upper bound of it.
    """
    require_positive(pressure=pressure)
    series = Series(points, pressure)
    return assess_series(series, meter, rules, decision, in_service, wme_expanded, alone=True)


def assess_series(
    series: Series,
    meter: Meter,
    rules: RuleSet,
    decision: Decision,
    in_service: bool,
    wme_expanded: float | None,
    *,
    alone: bool = False,
) -> Assessment:
    """Unless it is `alone`, the clauses that concern all of a meter's series are left to `statement_of`."""
    if wme_expanded is not None and not 0 <= wme_expanded < math.inf:
        raise InputError(f"The WME's uncertainty is {wme_expanded:g}. Give zero or more, or none.")
    terms = terms_for(rules, meter, in_service)
    points = series.points if series.mixed else _with_visits_as_runs(series.points)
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
    of_errors = [verdicts["coverage of the flow range"]]
    for point, result in zip(points, assessed, strict=True):
        name, verdict = f"point at {flow_text(point.nominal_flow or point.flow)}", result.verdict
        if verdict is None and point.nominal_flow:
            # A point that was planned inside the range must not drop out by straying from it.
            as_planned = MeasuredPoint(point.nominal_flow, 0.0, None, point.nominal_flow)
            if as_planned.is_within(meter.qmin, meter.qmax, rules.flow_tolerance):
                verdict = "incomplete"
        if verdict:
            verdicts[name] = worst([verdict, verdicts.get(name, "pass")])
            by_repeatability = verdict == result.repeatability_verdict
            of_errors.append(verdict_of(result.outcome) if by_repeatability else verdict)
    clauses = [Clause(name="errors against the MPE", verdict=worst(of_errors), remark=_unsymmetric(terms))]
    if rules.ranges[0].from_ratio > 1 or any(row.highest_qt for row in rules.ranges):
        clauses.append(Clause(name="declared ranges", verdict=verdicts["declared ranges"]))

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
        clauses.append(Clause(name="weighted mean error", verdict=wme_verdict))

    same_sign = sign_limit = sign_verdict = None
    if rules.same_sign_limit is not None and (rules.same_sign_in_service or not in_service):
        sign_limit = rules.same_sign_limit
        upper = [point.error for point, result in judged if result.zone == "upper"]
        same_sign, sign_verdict = _same_sign(upper, sign_limit, covered)
        if coarse and sign_verdict != "incomplete":
            sign_verdict = "inconclusive"
        verdicts["same-sign test"] = sign_verdict
        clauses.append(Clause(name="same-sign test", verdict=sign_verdict))

    test = ShapeTest(meter, rules, terms, decision)
    shape = [*test.within(series), *(test.across([series]) if alone else ())]
    if not covered:  # the flows that are missing can only add to a span
        shape = [c.model_copy(update={"verdict": "incomplete"}) if c.verdict == "pass" else c for c in shape]
    verdicts |= {each.name: each.verdict for each in shape if each.verdict}
    below, above = ((100 * each.lowest, 100 * each.highest) for each in (terms.mpe.lower, terms.mpe.upper))

    return Assessment(
        points=tuple(assessed),
        qt_m3_s=terms.qt,
        mpe_lower_pct=100 * terms.mpe.lower.narrower,
        mpe_upper_pct=100 * terms.mpe.upper.narrower,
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
        warnings=(*coverage_warnings(flows, meter, rules), *_notes(assessed), *clause_warnings(shape)),
        mpe_ends_pct=(below, above) if _unsymmetric(terms) else None,
        clauses=(*clauses, *_repeatability(assessed, rules), *shape),
    )


class Statement(NamedTuple):
    verdict: Verdict
    clauses: tuple[Clause, ...]
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]


def statement_of(
    judged: Sequence[tuple[Series, Assessment]],
    meter: Meter,
    rules: RuleSet,
    decision: Decision,
    in_service: bool,
) -> Statement:
    """Each series comes with what `assess_series` has found of it."""
    if not judged:
        return Statement("incomplete", (), (), ())
    clauses, why, warnings = list[Clause](), list[str](), list[str]()
    for series, assessment in judged:
        name = series_name(series.pressure, series.temperature)
        clauses += [
            each.model_copy(update={"where": f"{name}, {each.where}"}) if name and each.where else each
            for each in assessment.clauses
        ]
        why += [f"At {name}: " * bool(name) + reason for reason in assessment.reasons]
        warnings += assessment.warnings
    test = ShapeTest(meter, rules, terms_for(rules, meter, in_service), decision)
    across = test.across([series for series, _ in judged])
    verdicts = {each.name: each.verdict for each in across if each.verdict}
    return Statement(
        worst([*(assessment.verdict for _, assessment in judged), *verdicts.values()]),
        merged([*clauses, *across]),
        (*why, *reasons(verdicts)),
        (*warnings, *clause_warnings(across)),
    )
