"""The factor that centres a meter's curve, and the table that straightens it."""

from collections.abc import Sequence
from statistics import fmean

from analysis.conformity.meter import (
    REPEATED_FLOW,
    SAME_FLOW,
    MeasuredPoint,
    flow_text,
    near,
    require_positive,
)
from analysis.conformity.rules import RuleSet
from analysis.conformity.weighting import FLOW_TOLERANCE, point_weights, weighted_sum
from analysis.exceptions import InputError
from analysis.results import Result


class Correction(Result):
    """A row of the linearisation table. A meter looks it up by the flow that it indicates."""

    flow_m3_s: float
    indicated_flow_m3_s: float
    error_pct: float
    factor: float


class Adjustment(Result):
    """Use either `factor` or the table. Both multiply the indication as it was during the test."""

    factor: float
    wme_pct: float
    wme_after_pct: float
    errors_after_pct: tuple[float, ...]
    table: tuple[Correction, ...]


def _table(points: Sequence[MeasuredPoint], tolerance: float) -> tuple[Correction, ...]:
    groups: list[list[MeasuredPoint]] = []
    for point in sorted(points, key=lambda each: each.rated_flow(tolerance)):
        first = groups[-1][0] if groups else point
        both_planned = point.planned_flow(tolerance) and first.planned_flow(tolerance)
        width = SAME_FLOW if both_planned else REPEATED_FLOW
        if groups and near(point.rated_flow(tolerance), first.rated_flow(tolerance), width):
            groups[-1].append(point)
        else:
            groups.append([point])
    means = sorted((fmean(p.flow for p in group), fmean(p.error for p in group)) for group in groups)
    return tuple(
        Correction(flow_m3_s=q, indicated_flow_m3_s=q * (1 + e), error_pct=100 * e, factor=1 / (1 + e))
        for q, e in means
    )


def adjustment(
    points: Sequence[MeasuredPoint],
    qmax: float,
    weighting: str | RuleSet = "oiml-2012",
    *,
    qmin: float | None = None,
) -> Adjustment:
    """Given a rule set and `qmin`, the WME is that of `assess`. A named weighting takes measured flows."""
    require_positive(qmax=qmax, qmin=qmin)
    for point in points:
        if point.error <= -1:
            raise InputError(
                f"The error at {flow_text(point.flow)} is {100 * point.error:g} %, which no factor corrects. "
                "Check that the meter registers, or leave the point out."
            )
    if isinstance(weighting, RuleSet):
        shares, tolerance = weighting.weights(points, qmin, qmax), weighting.flow_tolerance
    else:
        shares, tolerance = point_weights(points, qmin, qmax, weighting), FLOW_TOLERANCE
    if not any(shares):
        raise InputError("No point lies in the meter's range, so no adjustment follows. Check qmin and qmax.")
    wme = weighted_sum(shares, [point.error for point in points])
    factor = 1 / (1 + wme)
    after = [(1 + point.error) * factor - 1 for point in points]
    return Adjustment(
        factor=factor,
        wme_pct=100 * wme,
        wme_after_pct=100 * weighted_sum(shares, after),
        errors_after_pct=tuple(100 * error for error in after),
        table=_table(points, tolerance),
    )
