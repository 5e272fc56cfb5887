"""What a rule set asks of one meter, and whether its declared ranges conform."""

from dataclasses import dataclass

from analysis.conformity.meter import ROUNDING, SAME_FLOW, Meter
from analysis.conformity.rules import FlowRange, MpeByZone, RuleSet, Zone
from analysis.exceptions import InputError
from analysis.notices import notice


@dataclass(frozen=True)
class Terms:
    """The figures of a rule set that apply to one meter."""

    qt: float
    mpe: MpeByZone
    wme_limit: float | None
    nonconformities: tuple[str, ...]

    def zone(self, flow: float) -> Zone:
        return "upper" if flow >= self.qt * (1 - SAME_FLOW) else "lower"


def range_row(rules: RuleSet, meter: Meter) -> FlowRange | None:
    """The row for the meter's Qmax/Qmin, or None if its range is too narrow for all."""
    if meter.qmin is None:
        if rules.ranges[-1].from_ratio > 1:
            raise InputError(f"{rules.title} depends on the meter's range. Give its qmin.")
        return rules.ranges[0]
    ratio = meter.qmax / meter.qmin * (1 + ROUNDING)
    share = 1 - (rules.ratio_tolerance or 0.0)
    return next((row for row in reversed(rules.ranges) if ratio >= row.from_ratio * share), None)


def _mpe(rules: RuleSet, meter: Meter, in_service: bool) -> MpeByZone:
    if meter.diameter is None and len(rules.mpe) > 1:
        raise InputError(f"The limits of {rules.title} depend on the meter's size. Give its diameter.")
    diameter = (meter.diameter or 0.0) + ROUNDING
    row = next(row for row in reversed(rules.mpe) if diameter >= (row.from_diameter or 0.0))
    limits = row.in_service if in_service else row.new
    if limits is None:
        raise InputError(
            f"{rules.title} has no limits for a meter in service. Judge it as new, or add in_service "
            "to [[mpe]] in a copy of the rule set."
        )
    return limits


def _qt(rules: RuleSet, meter: Meter) -> float:
    if meter.qt is not None:
        return meter.qt
    row = range_row(rules, meter) if rules.qt_if_not_given == "highest" else None
    if row is None or row.highest_qt is None:
        raise InputError(
            f"Under {rules.title} this meter's transitional flow does not follow from its range. "
            "Give qt from its plate or data sheet."
        )
    return row.highest_qt * meter.qmax


def _nonconformities(rules: RuleSet, meter: Meter) -> tuple[str, ...]:
    row = range_row(rules, meter)
    if row is None:
        ratio, least = meter.qmax / (meter.qmin or meter.qmax), rules.ranges[0].from_ratio
        return (notice("conformity.narrow_range", ratio=ratio, rules=rules.title, least=least),)
    if row.highest_qt is None:
        return ()
    highest = row.highest_qt * meter.qmax
    if meter.qt is not None and meter.qt > highest * (1 + ROUNDING):
        limit = {"highest": highest, "share_pct": 100 * row.highest_qt}
        return (notice("conformity.high_qt", qt=meter.qt, rules=rules.title, **limit),)
    return ()


def terms_for(rules: RuleSet, meter: Meter, in_service: bool) -> Terms:
    problems: list[str] = []
    try:
        nonconformities = _nonconformities(rules, meter)
    except InputError as error:
        problems += error.problems
    try:
        qt = _qt(rules, meter)
    except InputError as error:
        problems += error.problems
    try:
        mpe = _mpe(rules, meter, in_service)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return Terms(qt, mpe, rules.wme.in_service_limit if in_service else rules.wme.limit, nonconformities)


def review_meter(rules: RuleSet, meter: Meter, *, in_service: bool = False) -> list[str]:
    """What does not conform in the declared ranges. Raises `InputError` for all that the rules lack."""
    return list(terms_for(rules, meter, in_service).nonconformities)
