"""Units at the edges: text with a unit comes in, SI floats go on."""

from analysis.exceptions import InputError
from analysis.units import fields
from analysis.units.allowance import Allowance, parse_allowance
from analysis.units.parsing import (
    check_ambient_pressure,
    digit_step,
    parse_number,
    parse_quantity,
    split_quantity,
)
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
    "Allowance",
    "InputError",
    "Kind",
    "Unit",
    "check_ambient_pressure",
    "digit_step",
    "fields",
    "find_unit",
    "format_quantity",
    "parse_allowance",
    "parse_number",
    "parse_quantity",
    "split_quantity",
]
