"""What a channel can measure, numbers as instruments print them, and readings in SI."""

import re
from collections.abc import Mapping
from typing import Literal

from analysis.units import Kind, Unit, digit_step
from drivers.roles import NoReading, Reading

# Stricter than float(), which takes "nan" and "1_0", and than parse_number, which takes a decimal comma.
DECIMAL = r"[+-]?[0-9]{1,20}(?:\.[0-9]{1,20})?"
NUMBER = rf"{DECIMAL}(?:[eE][+-]?0?[0-9]{{1,2}})?"
_NUMBER = re.compile(NUMBER)
# Takes in infinity, SCPI's 9.9E37 and the largest float32. No measurement comes near.
FAULT_CODES_FROM = 1e37
Quantity = Literal["pressure", "pressure difference", "temperature", "humidity", "flow", "resistance"]
KINDS: Mapping[Quantity, Kind] = {
    "pressure": Kind.PRESSURE,
    "pressure difference": Kind.PRESSURE_DIFFERENCE,
    "temperature": Kind.TEMPERATURE,
    "humidity": Kind.RATIO,
    "flow": Kind.FLOW,
    "resistance": Kind.RESISTANCE,
}


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def si_reading(channel: str, value: float, step: float, unit: Unit, raw: str) -> Reading:
    """The reading of a value and its smallest step, both in `unit`."""
    return Reading(channel, unit.to_si(value), unit.si, raw, step * unit.factor)


def printed_reading(channel: str, number: str, unit: Unit, raw: str) -> Reading:
    """The reading of a decimal number, whose last digit is its resolution."""
    return si_reading(channel, float(number), digit_step(number), unit, raw)


def if_possible(reading: Reading, unit: Unit) -> Reading | NoReading:
    """Catches a fault code such as -9999 that a lab's map or profile does not list."""
    if reading.value < 0 and unit.kind in (Kind.PRESSURE, Kind.TEMPERATURE) and not unit.gauge:
        cause = "The value is below absolute zero. Check the sensor, and its unit (gauge or not) and scale."
        return NoReading(reading.channel, cause, reading.raw)
    return reading
