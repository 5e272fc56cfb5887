"""Sizes as data sheets give them: a share of the reading plus a fixed amount."""

import re
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.units.parsing import parse_number, parse_quantity
from analysis.units.table import Kind

_PLUS = re.compile(r"(?<![eE])\+")
# A percentage of a temperature could be of °C or of kelvin, and one of a ratio is the ratio's own unit.
_NEVER_RELATIVE = (Kind.TEMPERATURE_DIFFERENCE, Kind.RATIO)


@dataclass(frozen=True)
class Allowance:
    relative: float = 0.0
    absolute: float = 0.0

    def at(self, reading: float) -> float:
        return self.relative * abs(reading) + self.absolute


def parse_allowance(text: str, kind: Kind) -> Allowance:
    """Text such as "0.01 % + 0.5 mbar", for a quantity of this kind. The parts add linearly."""
    relative = absolute = 0.0
    for part in _PLUS.split(text.strip().removeprefix("±")):
        share = part.strip().removesuffix("of reading").rstrip()
        if kind.difference not in _NEVER_RELATIVE and (share.endswith(("%", "ppm")) or share != part.strip()):
            amount = parse_number(share) if share[-1:].isdigit() else parse_quantity(share, Kind.RATIO)
            relative += amount
        else:
            amount = parse_quantity(part.strip(), kind.difference)
            absolute += amount
        if amount < 0:
            raise InputError(f"'{text}' is negative. Give its size without a sign.")
    return Allowance(relative, absolute)
