"""The judgement of a single point."""

import math
from collections.abc import Sequence

from analysis.conformity.decision import Decision, Outcome, decide, probability_within, verdict_of
from analysis.conformity.meter import ROUNDING, MeasuredPoint, Meter, near
from analysis.conformity.review import Terms
from analysis.conformity.rules import Ends, Repeatability, RuleSet, UncertaintyRule, Zone
from analysis.notices import Message, notice
from analysis.results import Result, Verdict, percent, worst


class AssessedPoint(Result):
    """A point against its limits. Outside the declared range it has no zone, limits or verdict.

    Where the MPE is unsymmetric, both limits are those on the side of the error.
    """

    flow_m3_s: float
    error_pct: float
    weight: float = 0.0
    zone: Zone | None = None
    mpe_pct: float | None = None
    acceptance_limit_pct: float | None = None
    outcome: Outcome | None = None
    probability: float | None = None
    uncertainty_adequate: bool | None = None
    repeatability_pct: float | None = None
    repeatability_limit_pct: float | None = None
    repeatability_verdict: Verdict | None = None
    verdict: Verdict | None = None
    notes: tuple[Message, ...] = ()


def _spread(errors: Sequence[float], runs: int | None) -> float | None:
    if len(errors) < 2:
        return None
    width = min(runs or len(errors), len(errors))
    windows = (errors[start : start + width] for start in range(len(errors) - width + 1))
    return max(max(window) - min(window) for window in windows)


def _repeatability(
    rule: Repeatability, runs: int, spread: float | None, limit: float, notes: list[str]
) -> Verdict | None:
    # More runs cannot correct a spread that is already too wide.
    if spread is not None and spread > limit + ROUNDING:
        notes.append(notice("conformity.wide_spread"))
        return "fail"
    needed = rule.runs or 2
    if runs >= needed:
        return "pass"
    notes.append(notice("conformity.few_runs", runs=needed))
    return "incomplete" if rule.required else None


def _outcome(
    point: MeasuredPoint, ends: Ends, rule: UncertaintyRule, decision: Decision, notes: list[str]
) -> tuple[Outcome | None, float | None, bool | None]:
    """The outcome, the acceptance limit on the side of the error, and whether U is small enough."""
    # About their middle, unsymmetric limits are symmetric.
    middle, half = (ends.highest + ends.lowest) / 2, (ends.highest - ends.lowest) / 2
    error, expanded, allowed = point.error - middle, point.expanded, ends.narrower / rule.mpe_divisor
    adequate, cap = None if expanded is None else bool(expanded <= allowed + ROUNDING), math.inf
    if expanded is None:
        notes.append(notice("conformity.no_u" if decision.rule == "simple" else "conformity.no_guard_band"))
    elif not adequate and rule.if_exceeded == "inconclusive":
        notes.append(notice("conformity.large_u_inconclusive", divisor=rule.mpe_divisor))
        outcome, _ = decide(decision, error, expanded, half)
        proven = outcome == "fail" and abs(error) > half + expanded + ROUNDING
        return "fail" if proven else "inconclusive", None, False
    elif not adequate and rule.if_exceeded == "reduce_limit":
        notes.append(notice("conformity.large_u_reduces", divisor=rule.mpe_divisor))
        cap = half + allowed - expanded
    elif not adequate:
        notes.append(notice("conformity.large_u", divisor=rule.mpe_divisor))
    outcome, acceptance = decide(decision, error, expanded, half, cap)
    if acceptance is not None:
        acceptance = max(acceptance + (middle if point.error >= 0 else -middle), 0.0)
    return outcome, acceptance, adequate


def assess_point(
    point: MeasuredPoint, weight: float, meter: Meter, rules: RuleSet, terms: Terms, decision: Decision
) -> AssessedPoint:
    tolerance = rules.flow_tolerance
    notes: list[str] = []
    verdicts: list[Verdict] = []
    if point.nominal_flow and not point.planned_flow(tolerance):
        notes.append(
            notice("conformity.off_planned_flow", tolerance_pct=100 * tolerance, flow=point.nominal_flow)
        )
        verdicts.append("incomplete")
    if not point.is_within(meter.qmin, meter.qmax, tolerance):
        notes.append(notice("conformity.outside_range"))
        return AssessedPoint(flow_m3_s=point.flow, error_pct=100 * point.error, notes=tuple(notes))

    flow = point.rated_flow(tolerance)
    zone = terms.zone(flow)
    mpe = terms.mpe.of(zone)
    outcome, acceptance, adequate = _outcome(point, mpe, rules.uncertainty, decision, notes)
    verdicts.append(verdict_of(outcome))
    if zone == "lower" and point.nominal_flow is None and near(point.flow, terms.qt, tolerance):
        # The point may have been meant for Qt, where it would have to meet the tighter limit.
        at_qt, _, _ = _outcome(point, terms.mpe.upper, rules.uncertainty, decision, [])
        if outcome == "pass" and at_qt != "pass":
            notes.append(notice("conformity.just_below_qt"))
            verdicts.append("inconclusive")

    spread = _spread(point.repeats, rules.repeatability.runs if rules.repeatability else None)
    spread_limit = spread_verdict = None
    if rules.repeatability and rules.reaches(flow, rules.repeatability.from_flow, meter.qmax):
        spread_limit = rules.repeatability.allowed(zone, mpe.narrower)
        spread_verdict = _repeatability(rules.repeatability, len(point.repeats), spread, spread_limit, notes)
        if spread_verdict:
            verdicts.append(spread_verdict)

    expanded, ends = point.expanded, (mpe.lowest, mpe.highest)
    return AssessedPoint(
        flow_m3_s=point.flow,
        error_pct=100 * point.error,
        weight=weight,
        zone=zone,
        mpe_pct=100 * (mpe.highest if point.error >= 0 else -mpe.lowest),
        acceptance_limit_pct=percent(acceptance),
        outcome=outcome,
        probability=None if expanded is None else probability_within(point.error, expanded / 2, *ends),
        uncertainty_adequate=adequate,
        repeatability_pct=percent(spread),
        repeatability_limit_pct=percent(spread_limit),
        repeatability_verdict=spread_verdict,
        verdict=worst(verdicts),
        notes=tuple(notes),
    )
