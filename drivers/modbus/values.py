"""Numbers held in Modbus registers, some of which stand for a current of 4 to 20 mA."""

import math
import re
import struct
from typing import Literal

from analysis.exceptions import InputError
from analysis.units import Kind, Unit, parse_number
from analysis.units.parsing import split_quantity
from drivers.readings import FAULT_CODES_FROM

ValueType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64", "bcd", "counter"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]

WORD_COUNTS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "float64": 4, "counter": 3}
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
_COUNTER_FRACTIONS = 10_000
MILLIAMPERE = "mA"
# Just inside 3.8 and 20.5 mA, where many transmitters saturate and would show a plausible wrong value.
CURRENT_LIMITS = ("3.85 mA", "20.4 mA")
_LOW_MA, _HIGH_MA = 4.0, 20.0


def _most_significant_first(data: bytes, order: ByteOrder) -> bytes:
    words = [data[start : start + 2] for start in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    return b"".join(word[::-1] if order in ("BADC", "DCBA") else word for word in words)


def _decode_float(data: bytes) -> tuple[float, float]:
    single = len(data) == 4
    (value,) = struct.unpack(">f" if single else ">d", data)
    if math.isnan(value):
        raise ValueError("is not a number (NaN), the mark of a faulty or inactive channel")
    if abs(value) >= FAULT_CODES_FROM:
        raise ValueError(f"is {value:g}, the mark of a value {'above' if value > 0 else 'below'} the range")
    # A float32 has 29 fewer significand bits than Python's float.
    return value, max(math.ulp(value) * 2**29, 2.0**-149) if single else math.ulp(value)


def _decode_counter(data: bytes, order: ByteOrder) -> tuple[float, float]:
    whole = int.from_bytes(_most_significant_first(data[:4], order), "big")
    fraction = int.from_bytes(_most_significant_first(data[4:], order), "big")
    if fraction >= _COUNTER_FRACTIONS:
        raise ValueError(f"is no counter, as its last word ({fraction}) is not in ten-thousandths")
    return (whole * _COUNTER_FRACTIONS + fraction) / _COUNTER_FRACTIONS, 1 / _COUNTER_FRACTIONS


def encode(value: float, value_type: ValueType, order: ByteOrder) -> bytes:
    """The nearest integer or float as it goes on the wire. Raises ValueError if the type cannot hold it."""
    if value_type not in _FORMATS or not math.isfinite(value):
        raise ValueError(f"cannot be written as a {value_type}")
    try:
        data = struct.pack(_FORMATS[value_type], value if value_type.startswith("float") else round(value))
    except (struct.error, OverflowError):
        raise ValueError(f"does not fit a {value_type}") from None
    # Each reordering is its own inverse.
    return _most_significant_first(data, order)


def stored(value: float, value_type: ValueType) -> float:
    """`value` as `decode` gives it from a register of this type. Raises ValueError if it never would."""
    if value_type in ("bcd", "counter"):
        return value
    (found,) = struct.unpack(_FORMATS[value_type], encode(value, value_type, "ABCD"))
    if found != value and not value_type.startswith("float"):
        raise ValueError(f"does not fit a {value_type}")
    return float(found)


def decode(data: bytes, value_type: ValueType, order: ByteOrder) -> tuple[float, float]:
    """A value and the step to the next one. Raises ValueError with what is wrong with the value."""
    if value_type == "counter":
        return _decode_counter(data, order)
    data = _most_significant_first(data, order)
    if value_type in ("float32", "float64"):
        return _decode_float(data)
    if value_type == "bcd":
        if not data.hex().isdecimal():
            raise ValueError("holds digits that are not BCD")
        return int(data.hex()), 1
    return int.from_bytes(data, "big", signed=value_type.startswith("int")), 1


def span_unit(span: tuple[str, str], kind: Kind) -> Unit:
    """The milliampere as a unit of what a transmitter with this span measures."""
    (low, low_unit), (high, high_unit) = (split_quantity(end, kind) for end in span)
    if low_unit.gauge != high_unit.gauge:
        raise InputError("span has one gauge end and one absolute end. Write both alike.")
    factor = (high_unit.to_si(high) - low_unit.to_si(low)) / (_HIGH_MA - _LOW_MA)
    if factor == 0:
        raise InputError("span has two equal ends. Give the values at 4 mA and at 20 mA.")
    return Unit(MILLIAMPERE, kind, factor, low_unit.to_si(low) - _LOW_MA * factor, low_unit.gauge)


def parse_limits(limits: tuple[str, str]) -> tuple[float, float]:
    matches = [re.fullmatch(r"(.+?) *mA", end.strip()) for end in limits]
    currents = [parse_number(match[1]) for match in matches if match]
    if len(currents) < 2 or not 0 < currents[0] < currents[1]:
        raise InputError(
            'current_limits must be two rising currents above zero, as in ["3.85 mA", "20.4 mA"].'
        )
    return currents[0], currents[1]
