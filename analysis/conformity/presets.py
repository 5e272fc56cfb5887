"""The test flows of a meter, and whether the measured flows are enough to speak for all its range."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import get_args

from analysis.conformity.meter import ROUNDING, Meter, flow_text, near
from analysis.conformity.review import range_row
from analysis.conformity.rules import Preset, RuleSet, shipped_rules
from analysis.exceptions import InputError
from analysis.notices import notice

PRESETS = get_args(Preset)

_FIXED = {"seven": (1.0, 0.7, 0.55, 0.4, 0.25, 0.1, 0.05), "oiml-r140": (1.0, 0.7, 0.4, 0.25, 0.1, 0.05)}
# A listed flow this close to Qmin is replaced by it: plates round Qmin, as in 32 of 650 m3/h.
_CLOSE = 1.1
_USUAL_FLOWS = 6


def _ending_at(shares: Sequence[float], qmin: float, qmax: float) -> list[float]:
    return [*(share * qmax for share in shares if share == 1 or share * qmax > _CLOSE * qmin), qmin]


def _fixed_count(shares: Sequence[float], meter: Meter) -> list[float]:
    flows = _ending_at(shares[:-1], meter.qmin or shares[-1] * meter.qmax, meter.qmax)
    while len(flows) < len(shares):
        high, low = max(pairwise(flows), key=lambda gap: gap[0] / gap[1])
        flows.insert(flows.index(low), math.sqrt(high * low))
    return flows


def _three_per_decade(meter: Meter) -> list[float]:
    if meter.qmin is None:
        raise InputError("The flows of oiml-r137 depend on the meter's range. Give its qmin.")
    decades = math.log10(meter.qmax / meter.qmin)
    count = round(1 + 3 * decades)
    # A narrow range has no room for six flows at three per decade, so they are set closer.
    step = 1 / 3 if count >= 6 else decades / 5
    return [*(meter.qmax / 10 ** (step * i) for i in range(max(count, 6) - 1)), meter.qmin]


def listed_flows(rules: RuleSet, meter: Meter) -> list[float]:
    """The flows that the rule set lists for this meter, if any, fitted to its Qmin."""
    row = range_row(rules, meter)
    if row is None or not row.test_flows:
        return []
    shares = sorted(set(row.test_flows), reverse=True)
    lowest = max(meter.qmin or 0.0, (rules.coverage.down_to or 0.0) * meter.qmax)
    return _ending_at(shares, lowest, meter.qmax) if lowest else [share * meter.qmax for share in shares]


def preset_flows(name: str | RuleSet, meter: Meter) -> list[float]:
    """The flows of a preset, or a rule set's own, falling from Qmax."""
    if isinstance(name, RuleSet):
        return listed_flows(name, meter) or preset_flows(name.preset or "seven", meter)
    if name not in PRESETS:
        raise InputError(f"'{name}' is not a preset of test flows. Use one of {', '.join(PRESETS)}.")
    if name in _FIXED:
        return _fixed_count(_FIXED[name], meter)
    if name == "oiml-r137":
        return _three_per_decade(meter)
    if flows := listed_flows(shipped_rules(name), meter):
        return flows
    raise InputError(f"{name} lists no flows for so narrow a range. Check qmin, or use the preset 'seven'.")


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
