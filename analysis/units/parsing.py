"""Numbers and quantities as people write them."""

import math
import re
from decimal import Decimal

from analysis.exceptions import InputError
from analysis.units.table import Kind, Unit, find_unit

_NUMBER = r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.DOTALL)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def _tidy(text: str) -> str:
    return text.strip().replace("−", "-").replace("–", "-")


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite number with a decimal point or comma. "1,013" is refused unless `decimal_comma` settles it."""
    tidy = _tidy(text)
    if not re.fullmatch(_NUMBER, tidy):
        raise InputError(f"'{text}' is not a number. Write digits with one decimal point or comma.")
    if not decimal_comma and _COULD_BE_THOUSANDS.fullmatch(tidy):
        decimal, whole = tidy.replace(",", "."), tidy.replace(",", "")
        raise InputError(f"'{text}' could mean {decimal} or {whole}. Write one of those.")
    value = float(tidy.replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large to be a measurement. Check the exponent.")
    return value


def digit_step(number: str) -> float:
    """The worth of the last printed digit: 0.01 for "12.30"."""
    exponent = Decimal(_tidy(number).replace(",", ".")).as_tuple().exponent
    return float(f"1e{exponent}")


def split_quantity(text: str, kind: Kind) -> tuple[float, Unit]:
    """The number and the unit in text such as "38 barg"."""
    match = _QUANTITY.fullmatch(_tidy(text))
    if match is None:
        raise InputError(
            f"'{text}' is not a {kind.label}. Write a number and a unit, as in '1 {kind.customary}'."
        )
    number, spelling = match.groups()
    if not spelling:
        raise InputError(f"'{text}' has no unit. Write it with one, as in '{number} {kind.customary}'.")
    return parse_number(number), find_unit(spelling, kind)


def check_ambient_pressure(pressure: float) -> float:
    """A stated ambient pressure shifts every gauge pressure, so one with a slipped unit is refused."""
    if not 5e4 <= pressure <= 1.2e5:
        raise InputError(f"{pressure / 100:g} hPa is no ambient pressure (500 to 1200 hPa). Check its unit.")
    return pressure


def parse_quantity(text: str, kind: Kind, *, ambient_pressure: float | None = None) -> float:
    """The SI value of text such as "60 bar". A gauge pressure needs `ambient_pressure` in Pa."""
    number, unit = split_quantity(text, kind)
    value = unit.to_si(number)
    if unit.gauge:
        if ambient_pressure is None:
            raise InputError(
                f"'{text}' is a gauge pressure, and no ambient pressure is stated. Give an absolute "
                "pressure, or state ambient_pressure (--ambient-pressure on the command line)."
            )
        value += ambient_pressure
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large to be a measurement. Check the exponent.")
    if kind in (Kind.PRESSURE, Kind.TEMPERATURE) and value < 0:
        raise InputError(f"'{text}' is below absolute zero {kind.label}. Check the sign and the unit.")
    return value
