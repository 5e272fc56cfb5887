"""The weighted mean error (WME)."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, get_args

from analysis.conformity.meter import ROUNDING, MeasuredPoint, flow_text, near, require_positive
from analysis.exceptions import InputError

Weighting = Literal["oiml-2012", "oiml-2006", "oiml-r140", "aga9"]
AboveQmax = Literal["formula", "as_qmax"]

FLOW_TOLERANCE = 0.05


def _weight(ratio: float, weighting: str, tolerance: float) -> float:
    match weighting:
        case "oiml-2012":
            return min(ratio, 1.4 - ratio)
        case "oiml-2006":
            return 0.4 if ratio > 0.9 + ROUNDING else ratio
        case "oiml-r140":
            return 0.4 if ratio >= 1 or near(ratio, 1, tolerance) else ratio
        case "aga9":
            return ratio
    raise InputError(f"'{weighting}' is not a weighting. Use one of {', '.join(get_args(Weighting))}.")


def _normalised(raw: Sequence[float]) -> list[float]:
    total = math.fsum(raw)
    return [each / total if each else 0.0 for each in raw]


def weights(flows: Sequence[float], qmax: float, weighting: str = "oiml-2012") -> list[float]:
    """Each flow's share of the WME. A flow more than 5 % above Qmax has no weight and is refused."""
    require_positive(qmax=qmax)
    if len(flows) == 0:
        raise InputError("A weighted mean error needs at least one flow. Give some points.")
    for flow in flows:
        require_positive(flow=flow)
        if flow > qmax and not near(flow, qmax, FLOW_TOLERANCE):
            raise InputError(
                f"{flow_text(flow)} is more than {100 * FLOW_TOLERANCE:g} % above Qmax ({flow_text(qmax)}), "
                "where no weight is defined. Check Qmax and its unit, or leave the point out."
            )
    return _normalised([_weight(flow / qmax, weighting, FLOW_TOLERANCE) for flow in flows])


def weighted_sum(shares: Sequence[float], values: Sequence[float]) -> float:
    return math.fsum(share * value for share, value in zip(shares, values, strict=True))


def weighted_mean_error(
    flows: Sequence[float], errors: Sequence[float], qmax: float, weighting: str = "oiml-2012"
) -> float:
    """The WME, in the unit of `errors`."""
    if len(flows) != len(errors) or not all(math.isfinite(error) for error in errors):
        raise InputError("The errors do not match the flows. Give one finite error for each flow.")
    return weighted_sum(weights(flows, qmax, weighting), errors)


def point_weights(
    points: Sequence[MeasuredPoint],
    qmin: float | None,
    qmax: float,
    weighting: str,
    *,
    nominal: bool = False,
    above_qmax: AboveQmax = "formula",
    tolerance: float = FLOW_TOLERANCE,
) -> list[float]:
    """Each point's share of the WME: none outside the range, and split between visits to one planned flow."""
    visits = Counter(point.planned_flow(tolerance) for point in points)
    raw = []
    for point in points:
        planned = point.planned_flow(tolerance)
        ratio = (planned if nominal and planned else point.flow) / qmax
        weight = _weight(min(ratio, 1.0) if above_qmax == "as_qmax" else ratio, weighting, tolerance)
        inside = point.is_within(qmin, qmax, tolerance)
        raw.append(weight / (visits[planned] if planned else 1) if inside else 0.0)
    return _normalised(raw)
