"""Units at the edges: text with a unit comes in, SI floats go on."""

from analysis.units import fields
from analysis.units.parsing import digit_step, parse_number, parse_quantity
from analysis.units.table import (
    BAR,
    GAUGE_PA,
    STANDARD_ATMOSPHERE,
    ZERO_CELSIUS,
    Kind,
    Unit,
    find_unit,
    format_quantity,
)

__all__ = [
    "BAR",
    "GAUGE_PA",
    "STANDARD_ATMOSPHERE",
    "ZERO_CELSIUS",
    "Kind",
    "Unit",
    "digit_step",
    "fields",
    "find_unit",
    "format_quantity",
    "parse_number",
    "parse_quantity",
]
