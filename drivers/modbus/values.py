"""Numbers held in Modbus registers."""

import math
import struct
from typing import Literal

from drivers.readings import FAULT_CODES_FROM

ValueType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64", "bcd", "counter"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]

WORD_COUNTS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "float64": 4, "counter": 3}
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
_COUNTER_FRACTIONS = 10_000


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
