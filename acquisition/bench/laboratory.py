"""The laboratory as it appears on its certificates, and how it numbers them."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from analysis import InputError
from analysis.units import fields

_COUNTER = re.compile(r"\{number(?::0([1-9]))?\}")
_LONGEST_NUMBER = 40


def check_number(number: str) -> str:
    if not number or number != number.strip() or not number.isprintable() or len(number) > _LONGEST_NUMBER:
        raise InputError(
            f"{number!r} is no certificate number. Use 1 to {_LONGEST_NUMBER} characters, with no space "
            "at the ends."
        )
    return number


def _check_pattern(pattern: str) -> str:
    rest, counters = _COUNTER.subn("", pattern.replace("{year}", ""))
    if counters != 1 or "{" in rest or "}" in rest:
        raise InputError(
            f"'{pattern}' must hold {{number}} once, and may hold {{year}}. "
            'Write it as in "GC-{year}-{number:04}".'
        )
    check_number(next_number(pattern, 2000, ()))
    return pattern


def next_number(pattern: str, year: int, taken: Iterable[str]) -> str:
    """One above the highest of its series. A pattern with the year starts a new series each year."""
    before, width, after = _COUNTER.split(pattern.replace("{year}", str(year)))
    series = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}", re.IGNORECASE)
    highest = max((int(found[1]) for number in taken if (found := series.fullmatch(number))), default=0)
    return f"{before}{highest + 1:0{width or 1}}{after}"


def _check_country(code: str) -> str:
    if code and not re.fullmatch("[A-Za-z]{2}", code):
        raise InputError(f"'{code}' is no country code. Give the two letters of ISO 3166-1, as in \"PL\".")
    return code.upper()


class Laboratory(fields.Table):
    """`logo` is a path from the folder of the file that names it."""

    name: str = ""
    address: str = ""
    country: Annotated[str, AfterValidator(_check_country)] = ""
    email: str = ""
    phone: fields.Text = ""
    accreditation: str = ""
    logo: str = ""
    certificate_numbers: Annotated[str, AfterValidator(_check_pattern)] = "{year}-{number:04}"
