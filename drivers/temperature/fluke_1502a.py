"""The Fluke (Hart Scientific) 1502A thermometer readout (User's Guide, section 7)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

from pydantic import StrictFloat

from analysis.units import ZERO_CELSIUS, Kind, find_unit
from drivers.corrections import CorrectionChecks, check_printed
from drivers.driver import Driver, check_channels
from drivers.readings import NUMBER, printed_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.temperature.fluke_serial import NO_VALUE, TIME_STAMP, FlukeSerial, FlukeSettings
from drivers.transport.line import Line

_SYMBOLS = {"C": "°C", "F": "°F", "K": "K", "O": "ohm"}
_READING = rf"t: *(?:(?P<number>-?[0-9]{{1,4}}\.[0-9]{{3,4}}) +(?P<unit>[CFKO])|{NO_VALUE}){TIME_STAMP}"
# What a platinum probe can show. The reply for an open or shorted one is unconfirmed.
_POSSIBLE = {Kind.TEMPERATURE: (ZERO_CELSIUS - 200, ZERO_CELSIUS + 962), Kind.RESISTANCE: (1.0, 400.0)}

Coefficient = Literal[
    "r0", "al", "de", "be", "a4", "b4", "c4", "a6", "a7", "a8", "a9", "a10", "a11",
    "b6", "b7", "b8", "b9", "c6", "c7", "d6"
]  # fmt: skip


class ReadoutSettings(FlukeSettings):
    unit: Literal["°C", "°F", "K", "ohm"] = "°C"
    # No value is neutral for a probe's coefficient, so only those that are stated can be checked.
    corrections: dict[Coefficient, StrictFloat] = {}


class Fluke1502A(Driver):
    Settings = ReadoutSettings
    settings: ReadoutSettings

    def __init__(self, line: Line, settings: ReadoutSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._serial = FlukeSerial(line, settings, "\r")
        self._unit = find_unit(settings.unit, Kind.RESISTANCE if settings.unit == "ohm" else Kind.TEMPERATURE)

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {self._unit.kind.label: self._unit.kind}

    @property
    def correction_checks(self) -> CorrectionChecks:
        return {
            f"coefficient {key}": partial(self._check_coefficient, key) for key in self.settings.corrections
        }

    def open(self) -> Identity:
        names = self._serial.ask("*idn?", r"(?:HART|FLUKE), *(1502A), *(\w+), *([!-~]+)")
        self._serial.stop_sampling()
        # Shows a wrong unit before a run starts.
        self._measure(self._unit.kind.label)
        return Identity(names[1], names[2], names[3])

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        # A late reading looks like a new one, but it comes before the answer to this.
        self._serial.ask("*ver", r"ver\.1502A,[!-~]+")
        return [self._measure(channel) for channel in channels]

    def _check_coefficient(self, key: Coefficient) -> None:
        printed = self._serial.ask(key, rf"(?i){key}[a-z]* *: *({NUMBER})")[1]
        check_printed(f"probe coefficient {key.upper()}", key, printed, self.settings.corrections[key])

    def _measure(self, channel: str) -> Reading | NoReading:
        reply = self._serial.ask("t", _READING)
        raw, number = reply[0].removeprefix("t:").strip(), reply["number"]
        if number is None:
            return NoReading(channel, "The readout shows no value. Check the probe and its plug.", raw)
        # Not converted as it comes, since C and K are one bit apart and nothing guards that bit.
        if (symbol := _SYMBOLS[reply["unit"]]) != self.settings.unit:
            raise InstrumentError(
                f'It reads in {symbol}, but unit = "{self.settings.unit}". Change one of the two.'
            )
        reading = printed_reading(channel, number, self._unit, raw)
        lowest, highest = _POSSIBLE[self._unit.kind]
        if not lowest <= reading.value <= highest:
            return NoReading(channel, f"No working probe reads {raw}. Check the probe and its plug.", raw)
        return reading
