"""Rounding for documents: two significant digits of uncertainty, and the value to the same place."""

import math


def decimals_for(uncertainty: float) -> int:
    """The decimal place of the second significant digit (JCGM 100:2008, 7.2.6)."""
    return 1 - math.floor(math.log10(float(f"{uncertainty:.1e}")))


def fixed(value: float, decimals: int, *, signed: bool = False) -> str:
    """A value rounded to a decimal place, which may be left of the point. Zero carries no sign."""
    rounded = round(value, decimals) + 0.0
    sign = "+" if signed and rounded else ""
    return f"{rounded:{sign}.{max(decimals, 0)}f}"


def with_uncertainty(value: float, uncertainty: float | None) -> tuple[str, str]:
    """The texts of a signed value and its uncertainty. Without an uncertainty, it has three decimals."""
    if not uncertainty:
        return fixed(value, 3, signed=True), ""
    place = decimals_for(uncertainty)
    return fixed(value, place, signed=True), fixed(uncertainty, place)
