"""Numbers with their units, once for the page and once for the DCC."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis import units
from analysis.rounding import fixed
from gascal.documents.document import MISSING
from gascal.documents.formatting import rounded_uncertainty
from gascal.documents.text_check import check_texts

Values = Sequence[float | None]


@dataclass(frozen=True)
class Unit:
    """A result's value is printed as `value / per_symbol - offset`, and is `value * to_dsi` in the DCC.

    With no `dsi`, a column goes into the DCC as text.
    """

    symbol: str
    dsi: str
    per_symbol: float = 1.0
    offset: float = 0.0
    to_dsi: float = 1.0

    def shown(self, value: float) -> float:
        return value / self.per_symbol - self.offset


ONE = Unit("", r"\one")
MILLIONS = Unit("10⁶", r"\one", 1e6)
PERCENT = Unit("%", r"\percent")
FRACTION = Unit("%", r"\one", 0.01)
BAR = Unit("bar", r"\pascal", units.BAR)
HECTOPASCAL = Unit("hPa", r"\pascal", 100.0)
CELSIUS = Unit("°C", r"\kelvin", offset=units.ZERO_CELSIUS)
MILLIMETRE = Unit("mm", r"\metre", 1e-3)
VOLUME = Unit("m³", r"\metre\tothe{3}")
PER_VOLUME = Unit("per m³", r"\metre\tothe{-3}")
FLOW = Unit("m³/h", r"\metre\tothe{3}\hour\tothe{-1}")
MASS_FLOW = Unit("kg/s", r"\kilogram\second\tothe{-1}")
PERCENT_PER_KELVIN = Unit("%/K", r"\kelvin\tothe{-1}", to_dsi=0.01)


@dataclass(frozen=True)
class Quantity:
    """`key` is its refType in the DCC."""

    key: str
    name: str
    value: float
    unit: Unit


@dataclass(frozen=True)
class Fact:
    """A line of the page, and the numbers in it. One with no text is left out."""

    label: str
    text: str
    quantities: Sequence[Quantity] = ()

    def __post_init__(self) -> None:
        check_texts(self)


def single(key: str, label: str, value: float, unit: Unit, form: str = ".8g") -> Fact:
    text = f"{unit.shown(value):{form}} {unit.symbol}".strip()
    return Fact(label, text, [Quantity(key, label, value, unit)])


def _text(value: float, form: int | str) -> str:
    """`form` is a number of decimals, or a format such as "#.5g"."""
    return fixed(value, form) if isinstance(form, int) else f"{value:{form}}".removesuffix(".")


def span(key: str, label: str, values: Iterable[float | None], unit: Unit, form: int | str = ".7g") -> Fact:
    """From the lowest to the highest."""
    known = [value for value in values if value is not None]
    if not known:
        return Fact(label, "")
    ends = min(known), max(known)
    shown = (round(unit.shown(end), 9) + 0.0 for end in ends)
    texts = dict.fromkeys(_text(end, form) for end in shown)
    quantities = [
        Quantity(f"{key}Min", f"{label}, lowest", ends[0], unit),
        Quantity(f"{key}Max", f"{label}, highest", ends[1], unit),
    ]
    if unit is MILLIONS:
        return Fact(label, " to ".join(f"{text} × {unit.symbol}" for text in texts), quantities)
    return Fact(label, f"{' to '.join(texts)} {unit.symbol}".strip(), quantities)


@dataclass(frozen=True)
class Words:
    """A column of text."""

    key: str
    title: str
    texts: Sequence[str]


@dataclass(frozen=True)
class Uncertainties:
    """Expanded, in the unit of their values."""

    values: Values
    texts: Sequence[str]
    coverage_factors: Values


@dataclass(frozen=True)
class Column:
    """`values` are unrounded. `decimals` are those of the printed values, where an uncertainty sets them."""

    key: str
    symbol: str
    name: str
    unit: Unit
    values: Values
    texts: Sequence[str]
    uncertainties: Uncertainties | None = None
    decimals: Sequence[int] = ()

    @property
    def title(self) -> str:
        if self.unit is MILLIONS:
            return f"{self.symbol}/{self.unit.symbol}"
        return f"{self.symbol} [{self.unit.symbol}]" if self.unit.symbol else self.symbol


def column(key: str, symbol: str, name: str, unit: Unit, values: Values, form: int | str) -> Column:
    texts = [MISSING if value is None else _text(unit.shown(value), form) for value in values]
    return Column(key, symbol, name, unit, values, texts)


def measured(
    key: str,
    symbol: str,
    name: str,
    unit: Unit,
    values: Values,
    expanded: Values,
    coverage_factors: Values,
    floors: Sequence[float] | float = 0.0,
) -> Column:
    """Each value is rounded to the place of its uncertainty. Errors, which are in %, show their sign."""
    floors = floors if isinstance(floors, Sequence) else [floors] * len(values)
    plain = MISSING, 3 if unit is PERCENT else 5
    stated = [rounded_uncertainty(u, f) if u else plain for u, f in zip(expanded, floors, strict=True)]
    places = [place for _, place in stated]
    texts = [
        MISSING if value is None else fixed(value, place, signed=unit is PERCENT)
        for value, place in zip(values, places, strict=True)
    ]
    uncertainties = Uncertainties(expanded, [text for text, _ in stated], coverage_factors)
    return Column(key, symbol, name, unit, values, texts, uncertainties if any(expanded) else None, places)
