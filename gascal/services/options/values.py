"""The values of options that are given as text. Each problem has the flag as its place."""

from datetime import date
from typing import TYPE_CHECKING

from analysis import InputError
from analysis.exceptions import located

if TYPE_CHECKING:
    from analysis.units import Kind


def option_error(flag: str, cause: str) -> InputError:
    return InputError(cause).at(flag)


def flag_value(flag: str, text: str, kind: "Kind", ambient_pressure: float | None = None) -> float:
    from analysis.units import parse_quantity

    with located(flag):
        return parse_quantity(text, kind, ambient_pressure=ambient_pressure)


def share_flag(flag: str, text: str) -> float:
    """A relative uncertainty or limit, as a fraction."""
    from analysis.units import Kind

    value = flag_value(flag, text, Kind.RATIO)
    if not 0 <= value <= 0.1:
        raise option_error(flag, "must be from 0 to 10 %.")
    return value


def day_flag(flag: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        cause = f"'{text}' is not a date. Write it as year-month-day, as in 2030-12-31."
        raise option_error(flag, cause) from None
