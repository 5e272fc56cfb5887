"""The units that gascal accepts.

The list is closed on purpose: a general unit library reads "C" as coulomb and knows no gauge pressure.
"""

import unicodedata
from dataclasses import dataclass
from enum import Enum

from analysis.exceptions import InputError

BAR = 1e5
STANDARD_ATMOSPHERE = 101325.0
ZERO_CELSIUS = 273.15
GAUGE_PA = "Pa gauge"


class Kind(Enum):
    """A kind of quantity: its name in messages, its SI unit, and the unit in which people read it."""

    PRESSURE = ("pressure", "Pa", "bar")
    PRESSURE_DIFFERENCE = ("pressure difference", "Pa", "mbar")
    PRESSURE_RATE = ("rate of pressure change", "Pa/s", "mbar/min")
    TEMPERATURE = ("temperature", "K", "°C")
    TEMPERATURE_DIFFERENCE = ("temperature difference", "K", "K")
    TEMPERATURE_RATE = ("rate of temperature change", "K/s", "K/min")
    RATIO = ("ratio", "1", "%")
    NUMBER = ("number", "1", "1")
    TIME = ("time", "s", "s")
    FREQUENCY = ("frequency", "Hz", "Hz")
    VOLUME = ("volume", "m3", "m3")
    FLOW = ("flow", "m3/s", "m3/h")
    LENGTH = ("length", "m", "mm")
    PER_KELVIN = ("temperature coefficient", "1/K", "%/K")
    PER_PRESSURE = ("pressure coefficient", "1/Pa", "ppm/bar")
    MASS = ("mass", "kg", "kg")
    MASS_FLOW = ("mass flow", "kg/s", "kg/h")
    PULSE_CONSTANT = ("pulse constant", "1/m3", "1/m3")
    RESISTANCE = ("resistance", "ohm", "ohm")
    VOLTAGE = ("voltage", "V", "V")
    DENSITY = ("density", "kg/m3", "kg/m3")
    CALORIFIC_VALUE = ("calorific value", "J/m3", "MJ/m3")

    def __init__(self, label: str, si: str, customary: str) -> None:
        self.label = label
        self.si = si
        self.customary = customary

    @property
    def difference(self) -> "Kind":
        """The kind of a correction or an uncertainty of this kind."""
        if self is Kind.PRESSURE:
            return Kind.PRESSURE_DIFFERENCE
        return Kind.TEMPERATURE_DIFFERENCE if self is Kind.TEMPERATURE else self


@dataclass(frozen=True)
class Unit:
    """A linear unit. A gauge unit converts to pascals above the ambient pressure."""

    symbol: str
    kind: Kind
    factor: float
    offset: float = 0.0
    gauge: bool = False

    @property
    def si(self) -> str:
        return GAUGE_PA if self.gauge else self.kind.si

    def to_si(self, value: float) -> float:
        return value * self.factor + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.factor


_PRESSURES = {"bar": BAR, "mbar": 100.0, "Pa": 1.0, "hPa": 100.0, "kPa": 1e3, "MPa": 1e6}
_PRESSURES["psi"] = 0.45359237 * 9.80665 / 0.0254**2
_TEMPERATURE_STEPS = {"K": 1.0, "mK": 1e-3, "°C": 1.0, "°F": 5 / 9}
_VOLUMES = {"m3": 1.0, "dm3": 1e-3, "l": 1e-3, "ft3": 0.3048**3}
_MASSES = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "t": 1e3, "lb": 0.45359237}
_TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}


def _per_time(amounts: dict[str, float]) -> dict[str, float]:
    times = "s", "min", "h"
    return {f"{amount}/{time}": factor / _TIMES[time] for amount, factor in amounts.items() for time in times}


_FACTORS: dict[Kind, dict[str, float]] = {
    Kind.PRESSURE: _PRESSURES,
    Kind.PRESSURE_DIFFERENCE: _PRESSURES,
    Kind.PRESSURE_RATE: _per_time(_PRESSURES),
    Kind.TEMPERATURE: {"°C": 1.0, "K": 1.0, "°F": 5 / 9},
    Kind.TEMPERATURE_DIFFERENCE: _TEMPERATURE_STEPS,
    Kind.TEMPERATURE_RATE: _per_time(_TEMPERATURE_STEPS),
    Kind.RATIO: {"%": 0.01, "ppm": 1e-6, "1": 1.0},
    Kind.NUMBER: {"1": 1.0, "1e3": 1e3, "1e5": 1e5, "1e6": 1e6},
    Kind.TIME: _TIMES,
    Kind.FREQUENCY: {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6},
    Kind.VOLUME: _VOLUMES,
    Kind.FLOW: _per_time(_VOLUMES),
    Kind.LENGTH: {"mm": 1e-3, "m": 1.0, "in": 0.0254},
    Kind.PER_KELVIN: {"%/K": 0.01, "ppm/K": 1e-6, "1/K": 1.0},
    Kind.PER_PRESSURE: {"ppm/bar": 1e-11, "%/bar": 1e-7, "1/bar": 1e-5, "1/MPa": 1e-6, "1/Pa": 1.0},
    Kind.MASS: _MASSES,
    Kind.MASS_FLOW: _per_time(_MASSES),
    Kind.PULSE_CONSTANT: {"1/m3": 1.0, "1/l": 1e3, "1/ft3": 0.3048**-3},
    Kind.RESISTANCE: {"ohm": 1.0},
    Kind.VOLTAGE: {"V": 1.0, "mV": 1e-3},
    Kind.DENSITY: {"kg/m3": 1.0},
    Kind.CALORIFIC_VALUE: {"MJ/m3": 1e6, "kWh/m3": 3.6e6, "kJ/m3": 1e3, "J/m3": 1.0},
}
_TEMPERATURE_OFFSETS = {"°C": ZERO_CELSIUS, "°F": 459.67 * 5 / 9}
_OTHER_SPELLINGS = {
    "°C": ("degC", "C", "celsius", "oC", "˚C", "deg. C", "degrees C"),
    "°F": ("degF", "F"),
    "K": ("kelvin",),
    "%": ("percent", "pct", "%RH", "mol%", "mol-%", "%mol", "mole%"),
    "1": ("-", "mol/mol"),
    "1e6": ("millions", "million", "10^6", "x1e6"),
    "s": ("sec", "second", "seconds"),
    "us": ("µs",),
    "min": ("minute", "minutes"),
    "h": ("hour", "hours"),
    "m3/h": ("m3/hr", "m3 h-1", "m³ h⁻¹", "m³·h⁻¹"),
    "kg/h": ("kg/hr",),
    "ohm": ("Ω",),
    "1/m3": ("/m3", "imp/m3", "pulses/m3"),
    "1/l": ("/l", "imp/l", "pulses/l"),
}
# Letter case is ignored, except where it spells another real unit a billion times away.
_WRONG_PREFIXES = ("mPa", "Mbar", "mJ", "mHz", "Mg")


def _key(spelling: str) -> str:
    plain = unicodedata.normalize("NFKC", spelling.replace("º", "°"))
    return "".join(plain.split()).replace("^", "").casefold()


def _index(kind: Kind) -> dict[str, Unit]:
    units = {}
    for symbol, factor in _FACTORS[kind].items():
        offset = _TEMPERATURE_OFFSETS.get(symbol, 0.0) if kind is Kind.TEMPERATURE else 0.0
        unit = Unit(symbol, kind, factor, offset)
        for spelling in (symbol, *_OTHER_SPELLINGS.get(symbol, ())):
            units[_key(spelling)] = unit
        if kind is Kind.PRESSURE:
            gauge = Unit(f"{symbol}g", kind, factor, gauge=True)
            units |= {_key(symbol + mark): unit for mark in ("a", "(a)", "abs", "(abs)", "absolute")}
            units |= {_key(symbol + mark): gauge for mark in ("g", "(g)", "gauge", "(gauge)")}
    return units


_UNITS = {kind: _index(kind) for kind in Kind}


def find_unit(spelling: str, kind: Kind) -> Unit:
    """The unit of this kind that `spelling` names."""
    unit = _UNITS[kind].get(_key(spelling))
    if unit is None or spelling.strip().startswith(_WRONG_PREFIXES):
        known = ", ".join(list(_FACTORS[kind])[:8])
        gauge = " (absolute; add g for gauge, as in barg)" if kind is Kind.PRESSURE else ""
        raise InputError(f"'{spelling}' is not a unit of {kind.label}. Use one of {known}{gauge}.")
    return unit


def format_quantity(value: float, kind: Kind, digits: int = 6) -> str:
    """An SI value as people read it, such as "38.5 bar"."""
    shown = round(find_unit(kind.customary, kind).from_si(value), 10) + 0.0
    rounded = float(f"{shown:.{digits}g}")  # so that 360 to two digits is not 3.6e+02
    return f"{rounded:.{max(digits, 6)}g} {kind.customary}".removesuffix(" 1")
