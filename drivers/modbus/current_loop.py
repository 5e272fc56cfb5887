"""Values that travel as 4 to 20 mA."""

import re

from analysis.exceptions import InputError
from analysis.units import Kind, Unit, parse_number
from analysis.units.parsing import split_quantity

MILLIAMPERE = "mA"
# Just inside 3.8 and 20.5 mA, where many transmitters saturate and would show a plausible wrong value.
CURRENT_LIMITS = ("3.85 mA", "20.4 mA")
_LOW, _HIGH = 4.0, 20.0


def span_unit(span: tuple[str, str], kind: Kind) -> Unit:
    """The milliampere as a unit of what a transmitter with this span measures."""
    (low, low_unit), (high, high_unit) = (split_quantity(end, kind) for end in span)
    if low_unit.gauge != high_unit.gauge:
        raise InputError("span has one gauge end and one absolute end. Write both alike.")
    factor = (high_unit.to_si(high) - low_unit.to_si(low)) / (_HIGH - _LOW)
    if factor == 0:
        raise InputError("span has two equal ends. Give the values at 4 mA and at 20 mA.")
    return Unit(MILLIAMPERE, kind, factor, low_unit.to_si(low) - _LOW * factor, low_unit.gauge)


def parse_limits(limits: tuple[str, str]) -> tuple[float, float]:
    matches = [re.fullmatch(r"(.+?) *mA", end.strip()) for end in limits]
    currents = [parse_number(match[1]) for match in matches if match]
    if len(currents) < 2 or not 0 < currents[0] < currents[1]:
        raise InputError(
            'current_limits must be two rising currents above zero, as in ["3.85 mA", "20.4 mA"].'
        )
    return currents[0], currents[1]
