"""The addresses, values and error codes inside an Elster EK2x0's frames (LIS-200)."""

import math
import re
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.units import Kind, Unit, digit_step, find_unit
from drivers.readings import DECIMAL, si_reading
from drivers.roles import NoReading, Reading

ADDRESS = re.compile(r"([0-9]{1,2}):([0-9A-Fa-f]{1,4})(?:_([0-9]{1,2}))?(\.[0-9A-Fa-f]{1,2})?")
_DATA_SET = re.compile(r"(?:7-)?([^()]*)\(([^()]*)\)")
_ERROR = re.compile(r"#([0-9]{4})")
_ERRORS = {
    **dict.fromkeys(range(1, 6), "unknown address"),
    6: "out of range",
    9: "not writable",
    11: "not writable",
    13: "bad input",
    14: "bad unit",
    17: "wrong lock code",
    18: "reading not permitted",
    19: "writing not permitted",
    20: "function locked",
    **dict.fromkeys(range(100, 111), "archive fault"),
    103: "archive empty",
    200: "bad syntax",
    201: "bad password",
    222: "memory fault",
    223: "memory fault",
    249: "encoder or counter refused",
}
# The device drops trailing zeros, so the printed digits do not show the resolution.
_FIXED_RESOLUTIONS = {Kind.VOLUME: 1e-4, Kind.TEMPERATURE: 0.01}
_SIGNIFICANT_DIGITS = 5


@dataclass(frozen=True)
class Answer:
    """The text between a reply's brackets."""

    text: str

    @property
    def error(self) -> str | None:
        match = _ERROR.fullmatch(self.text)
        return f"error {self.text} ({_ERRORS.get(int(match[1]), 'unknown code')})" if match else None


def with_suffix(address: str) -> str:
    return address if "." in address else f"{address}.0"


def _identity(address: str) -> tuple[int, int, int] | None:
    """What an address and its echo share: the echo may change the suffix and the leading zeros."""
    match = ADDRESS.fullmatch(address)
    return (int(match[1]), int(match[2], 16), int(match[3] or 0)) if match else None


def parse_answer(address: str, data: str) -> Answer:
    """Raises ValueError, without quoting `data`, unless it answers a request for `address`."""
    match = _DATA_SET.fullmatch(data)
    if match is None:
        raise ValueError(f"is not a single value for {address}")
    answer = Answer(match[2])
    # Whether an error frame repeats the address is unconfirmed.
    if _identity(match[1]) != _identity(address) and not (answer.error and not match[1]):
        raise ValueError(f"is not for the address {address}")
    return answer


def parse_reading(channel: str, kind: Kind, address: str, data: str) -> Reading | NoReading:
    answer = parse_answer(address, data)
    if answer.error:
        cause = f"The converter answers {address} with {answer.error}. Check the address and the lock."
        return NoReading(channel, cause, answer.text)
    number, _, spelling = answer.text.partition("*")
    number = number.strip()
    if not re.fullmatch(DECIMAL, number):
        raise ValueError(f"holds no number with a decimal point for {address}")
    try:
        unit = _unit(spelling, kind)
    except InputError:
        cause = (
            f"{address} holds {answer.text!a}, which has no known unit of {kind.label}. Check the address."
        )
        return NoReading(channel, cause, answer.text)
    step = _FIXED_RESOLUTIONS[kind] / unit.factor if kind in _FIXED_RESOLUTIONS else _step(number)
    return si_reading(channel, float(number), step, unit, answer.text)


def _unit(spelling: str, kind: Kind) -> Unit:
    spelling = re.sub(r"\\x([0-9A-Fa-f]{2})", lambda escape: chr(int(escape[1], 16)), spelling).strip()
    if not spelling and kind in (Kind.NUMBER, Kind.PULSE_CONSTANT):
        spelling = kind.si
    return find_unit(spelling.translate(str.maketrans("{|:", "°//")), kind)


def _step(number: str) -> float:
    leading_digit = math.floor(math.log10(abs(float(number)) or 1.0))
    return min(digit_step(number), float(f"1e{leading_digit + 1 - _SIGNIFICANT_DIGITS}"))
