"""Numbers as a document prints them. A missing one is a dash."""

import math
from collections.abc import Iterable

from analysis.results import Verdict
from analysis.rounding import decimals_for, fixed
from analysis.units import BAR, ZERO_CELSIUS
from gascal.documents.document import MISSING as MISSING


def number(value: float | None, decimals: int, *, signed: bool = False) -> str:
    return MISSING if value is None else fixed(value, decimals, signed=signed)


def digits(value: float | None, significant: int) -> str:
    return MISSING if value is None else f"{value:#.{significant}g}".removesuffix(".")


def bar(pascals: float | None, decimals: int = 4) -> str:
    return number(pascals and pascals / BAR, decimals)


def celsius(kelvin: float | None, decimals: int = 2) -> str:
    return number(kelvin and kelvin - ZERO_CELSIUS, decimals)


def millions(reynolds: float | None, significant: int = 4) -> str:
    return digits(reynolds and reynolds / 1e6, significant)


def limit(value: float | None) -> str:
    """With the digits that the rules give it."""
    return MISSING if value is None else f"{value:.4}"


def rounded_uncertainty(expanded: float, floor: float = 0.0) -> tuple[str, int]:
    """Its text of two significant digits, and their decimal place. It never falls below `floor`, the CMC."""
    place = decimals_for(expanded)
    if round(expanded, place) < floor * (1 - 1e-9):
        expanded = math.ceil(expanded * 10**place) / 10**place
        place = decimals_for(expanded)
    return fixed(expanded, place), place


def uncertainty(expanded: float | None, floor: float = 0.0) -> str:
    return rounded_uncertainty(expanded, floor)[0] if expanded else MISSING


def uncertainty_range(values: Iterable[float | None], floor: float = 0.0) -> str:
    known = sorted(each for each in values if each)
    return " to ".join(dict.fromkeys(uncertainty(each, floor) for each in (*known[:1], *known[-1:])))


def error_and_uncertainty(error: float | None, expanded: float | None, floor: float = 0.0) -> tuple[str, str]:
    """The error is rounded to the place of its uncertainty's second digit."""
    if error is None:
        return MISSING, MISSING
    text, place = rounded_uncertainty(expanded, floor) if expanded else (MISSING, 3)
    return fixed(error, place, signed=True), text


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def verdict(outcome: Verdict | None) -> str:
    return outcome.upper() if outcome else MISSING


def when(timestamp: str | None) -> str:
    return timestamp.replace("T", " ").replace("Z", " UTC") if timestamp else ""
