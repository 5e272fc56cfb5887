"""Gas chromatographs with the Daniel 2251 layout of Enron Modbus registers."""

import re
import struct
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from analysis.exceptions import InputError
from analysis.units import Kind, fields, find_unit
from drivers.driver import Driver
from drivers.modbus.client import enron_size
from drivers.modbus.settings import ModbusSettings
from drivers.modbus.values import decode
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.line import Line

_CODES, _STREAM, _ALARMS, _IS_ANALYSIS, _VALUES = 3001, 3034, 3046, 3059, 7001
_SLOTS = 16
# Per cents of hexane, heptane and octane. From Emerson's FloBoss S600+ Instruction Manual (2017), C.9.4.
_SPLITS = {108: "47.466/35.340/17.194", 109: "50/50/0", 110: "50/25/25", 111: "57.143/28.572/14.285"}
_CONFIRMED_CODES = {100: "methane", 114: "nitrogen", 117: "carbon_dioxide"} | dict.fromkeys(_SPLITS, "C6+")
_PLAIN_C6_PLUS = re.compile(r"(?i)\s*(c6|hexanes?)[\s_-]*(\+|plus)\s*")
# Wide enough for an analysis that is not normalised. It is there to catch the wrong unit or an empty set.
_SUM_TOLERANCE = 0.05
_CHANNEL = "composition"


class ChromatographSettings(ModbusSettings):
    unit: Literal["%", "1"]
    stream: int = Field(default=1, ge=1, le=0xFFFF, strict=True)
    components: dict[str, fields.Text] = {}
    analysis_time_register: Annotated[int, Field(strict=True)] | None = None

    @field_validator("components")
    @classmethod
    def _are_codes(cls, components: dict[str, str]) -> dict[str, str]:
        for code, name in components.items():
            if not (code.isascii() and code.isdecimal() and str(int(code)) == code and name.strip()):
                raise InputError(f"'{code}' must be a code with a component's name, as in 100 = \"methane\".")
        return components

    @field_validator("analysis_time_register")
    @classmethod
    def _is_a_number(cls, register: int | None) -> int | None:
        if register is not None and enron_size(register) is None:
            raise InputError("must be an Enron integer or float register, from 3001, 5001 or 7001 up.")
        return register


@dataclass(frozen=True)
class _Set:
    time: bytes
    stream: int
    is_analysis: int
    alarms: tuple[int, ...]
    codes: tuple[int, ...]
    values: bytes


class EnronChromatograph(Driver):
    Settings = ChromatographSettings
    settings: ChromatographSettings

    def __init__(self, line: Line, settings: ChromatographSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._client = settings.client(line, clock)
        self._names = _CONFIRMED_CODES | {int(code): name for code, name in settings.components.items()}
        self._factor = find_unit(settings.unit, Kind.RATIO).factor

    def open(self) -> Identity:
        # Only an Enron device answers one register with four bytes.
        self._client.read_enron(_VALUES)
        return Identity("Enron Modbus chromatograph")

    def analysis(self) -> list[Reading] | NoReading:
        found = self._read_set()
        try:
            self._check_state(found)
            # A set takes several requests, and a new analysis may arrive between any two.
            if self._read_set() != found:
                raise ValueError("The analysis changed while it was read. Read it again.")
            return self._fractions(found)
        except ValueError as fault:
            return NoReading(_CHANNEL, str(fault), found.values.hex().upper())

    def _words(self, register: int, count: int = 1) -> tuple[int, ...]:
        return struct.unpack(f">{count}H", self._client.read_enron(register, count, is_measurement=False))

    def _read_set(self) -> _Set:
        time_register = self.settings.analysis_time_register
        return _Set(
            self._client.read_enron(time_register) if time_register else b"",
            self._words(_STREAM)[0],
            self._words(_IS_ANALYSIS)[0],
            self._words(_ALARMS, 2),
            self._words(_CODES, _SLOTS),
            self._client.read_enron(_VALUES, _SLOTS),
        )

    def _check_state(self, found: _Set) -> None:
        if found.stream != self.settings.stream:
            raise ValueError(
                f"The latest analysis is of stream {found.stream}, not {self.settings.stream}. "
                "Wait for the next one, or check the stream setting."
            )
        if found.is_analysis != 1:
            raise ValueError("The latest run was a calibration. Wait for the next analysis.")
        if any(found.alarms):
            words = " ".join(f"{word:04X}" for word in found.alarms)
            raise ValueError(f"The chromatograph reports an alarm ({words}). Check its alarm list.")

    def _c6_plus(self, found: _Set) -> str:
        """The name of the C6+ channel. It holds the split, so that the record does too."""
        filled = (code for slot, code in enumerate(found.codes) if any(found.values[4 * slot : 4 * slot + 4]))
        codes = sorted(
            {code for code in filled if code in _SPLITS and _PLAIN_C6_PLUS.fullmatch(self._names[code])}
        )
        if len(codes) > 1:
            raise ValueError(
                f"Component codes {codes[0]} and {codes[1]} both hold C6+, with different splits. "
                "Check the chromatograph's component table."
            )
        return f"C6+ {_SPLITS[codes[0]]}" if codes else "C6+"

    def _fractions(self, found: _Set) -> list[Reading]:
        readings: dict[str, Reading] = {}
        given: set[int] = set()
        c6_plus = self._c6_plus(found)
        for slot, code in enumerate(found.codes):
            data = found.values[4 * slot : 4 * slot + 4]
            try:
                value, step = decode(data, "float32", "ABCD")
            except ValueError as fault:
                raise ValueError(f"Component code {code} {fault}. Check the chromatograph.") from None
            if value < 0 or (value and code in given):
                problem = f"is negative ({value:g})" if value < 0 else "has two values"
                raise ValueError(
                    f"Component code {code} {problem}. Check the chromatograph's component table."
                )
            if value:
                given.add(code)
            name = self._names.get(code)
            if name is None:
                if value:
                    raise ValueError(
                        f"Component code {code} is unknown, and its value is {value:g}. "
                        "Name it under components, from the chromatograph's component table."
                    )
                continue
            if _PLAIN_C6_PLUS.fullmatch(name):
                name = c6_plus
            # Several codes may be counted as one component.
            so_far = readings.get(name, Reading(name, 0.0, Kind.RATIO.si, "", 0.0))
            readings[name] = Reading(
                name,
                so_far.value + value * self._factor,
                so_far.unit,
                f"{so_far.raw} {data.hex().upper()}".strip(),
                so_far.resolution + step * self._factor,
            )
        total = sum(reading.value for reading in readings.values())
        if abs(total - 1) > _SUM_TOLERANCE:
            raise ValueError(
                f"The components add up to {100 * total:.4g} %. Check the unit setting and the chromatograph."
            )
        return list(readings.values())
