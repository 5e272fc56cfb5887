"""Keysight 34970A and 34972A scanners, reading four-wire resistance (Command Reference)."""

import re
from collections.abc import Sequence
from functools import partial

from pydantic import field_validator

from analysis.exceptions import InputError
from analysis.units import Kind, digit_step, fields
from drivers.driver import Driver, check_channels
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.scpi import OVERLOAD, Scpi, number, quote_errors
from drivers.transport.line import Line
from drivers.transport.settings import FlowControl, LineSettings

# The upper half of a module's channels carries the sense leads of the lower half.
_CHANNELS = {str(100 * slot + index): Kind.RESISTANCE for slot in (1, 2, 3) for index in range(1, 11)}
_INTEGRATION_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_VALUE = re.compile(r"[+-][0-9]\.[0-9]{8}E[+-][0-9]{2}")
# At 50 Hz, allowing for a zero reading and offset compensation, each of which may double the time.
_SECONDS_PER_CYCLE = 4 / 50


def _values_by_channel(scan: Sequence[str], reply: str) -> dict[str, str]:
    parts = [part.strip() for part in reply.split(",")]
    values, labels = parts[0::2], [label.removeprefix("+") for label in parts[1::2]]
    if len(values) != len(scan) or labels != list(scan) or not all(map(_VALUE.fullmatch, values)):
        raise ValueError(f"is not one value for each of the channels {', '.join(scan)}")
    return dict(zip(labels, values, strict=True))


def _numbers(reply: str) -> list[float]:
    return [number(part.strip()) for part in reply.split(",")]


def _reading(channel: str, raw: str) -> Reading | NoReading:
    ohms = float(raw)
    if abs(ohms) >= OVERLOAD:
        return NoReading(channel, "The channel is overloaded. Check for an open probe or lead.", raw)
    if ohms <= 0:
        return NoReading(channel, "The resistance is not positive. Check for swapped or shorted leads.", raw)
    return Reading(channel, ohms, Kind.RESISTANCE.si, raw, digit_step(raw))


class ScannerSettings(LineSettings):
    flow_control: FlowControl = "xon-xoff"
    resistance_range: fields.Resistance = 1000.0
    nplc: float = 10.0
    offset_compensation: bool = True

    @field_validator("nplc")
    @classmethod
    def _offered(cls, nplc: float) -> float:
        if nplc not in _INTEGRATION_CYCLES:
            raise InputError(f"must be one of {', '.join(map(str, _INTEGRATION_CYCLES))} power-line cycles.")
        return nplc


class Keysight34970A(Driver):
    Settings = ScannerSettings
    settings: ScannerSettings
    channels = _CHANNELS

    def __init__(self, line: Line, settings: ScannerSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._scpi = Scpi(line, settings)
        self._configured_scan: list[str] | None = None

    def open(self) -> Identity:
        self._configured_scan = None
        return self._scpi.identify("3497[02]A", "34970A or 34972A")

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        if not channels:
            return []
        # The instrument scans in ascending order, whatever order it is given.
        scan = sorted(set(channels))
        # Forgotten until this read succeeds: a failure may mean that the instrument lost its settings.
        configured, self._configured_scan = self._configured_scan, None
        if scan != configured:
            self._configure(scan)
        measuring_time = len(scan) * self.settings.nplc * _SECONDS_PER_CYCLE
        values = self._scpi.ask("READ?", partial(_values_by_channel, scan), extra_time=measuring_time)
        self._check_function(scan)
        self._configured_scan = scan
        return [_reading(channel, values[channel]) for channel in channels]

    def _check_function(self, scan: Sequence[str]) -> None:
        """A value carries no unit: volts, °C and two-wire ohms all look like four-wire ohms."""
        doubt = "Check whether it restarted, or was taken off four-wire resistance on its panel."
        try:
            cycles = self._scpi.ask(f"FRES:NPLC? (@{','.join(scan)})", _numbers)
        except InstrumentError as error:
            raise InstrumentError(f"{error} {doubt}") from error
        if cycles != [self.settings.nplc] * len(scan):
            raise InstrumentError(f"Its integration time is no longer {self.settings.nplc:g} cycles. {doubt}")

    def _configure(self, scan: Sequence[str]) -> None:
        channel_list = f"(@{','.join(scan)})"
        ohms = self.settings.resistance_range
        self._scpi.take_errors()
        # CONF comes first, because it resets everything that the other commands set.
        commands = [
            f"CONF:FRES {ohms:g},{ohms * 1e-6:g},{channel_list}",
            f"FRES:NPLC {self.settings.nplc:g},{channel_list}",
            f"FRES:OCOM {'ON' if self.settings.offset_compensation else 'OFF'},{channel_list}",
            f"ROUT:SCAN {channel_list}",
            "FORM:READ:CHAN ON",
        ]
        errors = self._scpi.take_errors(after=commands)
        if errors:
            raise InstrumentError(
                f"It refuses four-wire resistance on {', '.join(scan)}{quote_errors(errors)}. "
                "Check that the slot holds a 34901A (channels 1 to 10) or a 34902A (1 to 8)."
            )
