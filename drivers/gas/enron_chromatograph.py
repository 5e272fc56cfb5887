"""Gas chromatographs with the Daniel 2251 layout of Enron Modbus registers."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from analysis.exceptions import InputError
from analysis.units import Kind, fields, find_unit
from drivers.driver import Driver
from drivers.modbus.client import ModbusSettings, enron_size
from drivers.modbus.values import decode
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.line import Line

_CODES, _STREAM, _ALARMS, _IS_ANALYSIS, _VALUES = 3001, 3034, 3046, 3059, 7001
_SLOTS = 16
# Per cents of hexane, heptane and octane. From Emerson's FloBoss S600+ Instruction Manual (2017), C.9.4.
_SPLITS = {108: (47.466, 35.340, 17.194), 109: (50, 50, 0), 110: (50, 25, 25), 111: (57.143, 28.572, 14.285)}
_CONFIRMED_CODES = {100: "methane", 108: "C6+", 114: "nitrogen", 117: "carbon_dioxide"}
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
        self.c6_plus_split: str | None = None

    def open(self) -> Identity:
        # Only an Enron device answers one register with four bytes.
        self._client.read_enron(_VALUES)
        return Identity("Enron Modbus chromatograph")

    def analysis(self) -> list[Reading] | NoReading:
        self.c6_plus_split = None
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

    def _split(self, given: Mapping[int, float]) -> str | None:
        """What the codes state. A name with a split of its own, or that of a single alkane, comes first."""
        plain = {code for code in _SPLITS if _PLAIN_C6_PLUS.fullmatch(self._names.get(code, "C6+"))}
        coded = {code: value for code, value in given.items() if code in plain}
        if len(coded) > 1 and not coded.keys() <= self._names.keys():
            raise ValueError(
                f"Component codes {min(coded)} and {max(coded)} both hold C6+. Check the chromatograph's "
                "component table. To add them up, name each of them under components."
            )
        total = sum(coded.values())
        shares = (sum(_SPLITS[code][n] * x / total for code, x in coded.items()) for n in range(3))
        return "/".join(f"{share:.3f}" for share in shares) if coded else None

    def _fractions(self, found: _Set) -> list[Reading]:
        readings: dict[str, Reading] = {}
        given: dict[int, float] = {}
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
                given[code] = value
            name = self._names.get(code, "C6+" if value and code in _SPLITS else None)
            if name is None:
                if value:
                    raise ValueError(
                        f"Component code {code} is unknown, and its value is {value:g}. "
                        "Name it under components, from the chromatograph's component table."
                    )
                continue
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
        self.c6_plus_split = self._split(given)
        return list(readings.values())
