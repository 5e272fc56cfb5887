"""Whether the measured flows are enough to speak for the whole meter."""

from collections.abc import Sequence

from analysis.conformity.meter import ROUNDING, Meter, flow_text, near
from analysis.conformity.presets import listed_flows
from analysis.conformity.rules import RuleSet

_USUAL_FLOWS = 6


def untested_ends(flows: Sequence[float], meter: Meter, rules: RuleSet) -> list[str]:
    """The ends of the range that the judged flows do not reach."""
    slack = rules.flow_tolerance + ROUNDING
    lowest = max(meter.qmin or 0.0, (rules.coverage.down_to or 0.0) * meter.qmax)
    ends = []
    if lowest and not any(flow <= lowest * (1 + slack) for flow in flows):
        ends.append(f"the lowest flow ({flow_text(lowest)})")
    if not any(flow >= meter.qmax * (1 - slack) for flow in flows):
        ends.append(f"Qmax ({flow_text(meter.qmax)})")
    return ends


def coverage_warnings(flows: Sequence[float], meter: Meter, rules: RuleSet) -> list[str]:
    warnings = []
    if ends := untested_ends(flows, meter, rules):
        warnings.append(f"No point at {' or at '.join(ends)}. The result holds for the tested flows only.")
    tolerance = rules.flow_tolerance
    listed = listed_flows(rules, meter)
    missing = [q for q in listed if not any(near(flow, q, tolerance) for flow in flows)]
    if missing:
        warnings.append(f"Test flows of {rules.title} left out: {', '.join(map(flow_text, missing))}.")
    elif not listed and len(set(flows)) < _USUAL_FLOWS:
        warnings.append(f"Flows judged: {len(set(flows))}, where at least {_USUAL_FLOWS} are usual.")
    return warnings
