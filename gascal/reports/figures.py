"""Numbers as they stand in a document. A missing one is a dash."""

from analysis.results import Verdict
from analysis.rounding import fixed, with_uncertainty
from analysis.units import BAR, ZERO_CELSIUS
from gascal.reports.document import MISSING as MISSING


def number(value: float | None, decimals: int, *, signed: bool = False) -> str:
    return MISSING if value is None else fixed(value, decimals, signed=signed)


def digits(value: float | None, significant: int) -> str:
    return MISSING if value is None else f"{value:#.{significant}g}".removesuffix(".")


def bar(pascals: float | None, decimals: int = 4) -> str:
    return number(pascals and pascals / BAR, decimals)


def celsius(kelvin: float | None, decimals: int = 2) -> str:
    return number(kelvin and kelvin - ZERO_CELSIUS, decimals)


def error_and_uncertainty(error: float | None, uncertainty: float | None) -> tuple[str, str]:
    """The error is rounded to the place of its uncertainty's second digit."""
    if error is None:
        return MISSING, MISSING
    value, plus_minus = with_uncertainty(error, uncertainty)
    return value, plus_minus or MISSING


def verdict(outcome: Verdict | None) -> str:
    return outcome.upper() if outcome else MISSING


def when(timestamp: str | None) -> str:
    return timestamp.replace("T", " ").replace("Z", " UTC") if timestamp else ""
