"""Whether the measured flows are enough to speak for the whole meter."""

from collections.abc import Iterator, Sequence

from analysis.conformity.meter import ROUNDING, Meter, flow_text, near
from analysis.conformity.presets import listed_flows
from analysis.conformity.rules import RuleSet
from analysis.notices import notice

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


def coverage_warnings(flows: Sequence[float], meter: Meter, rules: RuleSet) -> Iterator[str]:
    if ends := untested_ends(flows, meter, rules):
        yield notice("conformity.untested_ends", ends=" or at ".join(ends))
    listed = listed_flows(rules, meter)
    if missing := [q for q in listed if not any(near(flow, q, rules.flow_tolerance) for flow in flows)]:
        yield notice("conformity.flows_left_out", rules=rules.title, flows=missing)
    elif not listed and len(set(flows)) < _USUAL_FLOWS:
        yield notice("conformity.few_flows", count=len(set(flows)), usual=_USUAL_FLOWS)
