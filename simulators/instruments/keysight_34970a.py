"""Keysight 34970A with 34901A multiplexers and Pt100 probes. Source: the 34970A/34972A Command Reference."""

import math
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from analysis.exceptions import InputError
from analysis.units import ZERO_CELSIUS, Kind, fields
from simulators.devices.sensing import PT100, Place, Platinum, RelativeError, Sensing
from simulators.wire.scpi import Commands, Parameters, ScpiError, ScpiSimulator

_OVERLOAD = 9.9e37
_OVERRANGE = 1.2
_RANGES = tuple(10.0**exponent for exponent in range(2, 9))
_INTEGRATION_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_SLOTS = (100, 200, 300)
# Channels 11 to 20 of a module carry the sense wires of channels 1 to 10.
_FOUR_WIRE_CHANNELS = frozenset(slot + number for slot in _SLOTS for number in range(1, 11))

_Ohms = Annotated[float, fields.Measured(Kind.RESISTANCE)]


def _four_wire(channel: int) -> int:
    if channel not in _FOUR_WIRE_CHANNELS:
        raise InputError("is not a four-wire channel. Use 101 to 110, 201 to 210 or 301 to 310.")
    return channel


class Probe(Platinum):
    offset: fields.TemperatureDifference = 0.0
    position: str | None = None


def _nominal_celsius(resistance: float) -> float:
    celsius = 0.0
    for _ in range(20):
        celsius += (resistance - PT100.resistance(celsius)) / (PT100.r0 * PT100.a)
    return celsius


class ScannerSettings(fields.Table):
    serial: fields.Text = "0"
    probes: dict[Annotated[int, AfterValidator(_four_wire)], Probe] = Field(default={101: Probe()})
    offset: _Ohms = 0.0
    gain: RelativeError = 0.0
    noise: Annotated[_Ohms, fields.NotNegative] = 3e-4
    resolution: Annotated[_Ohms, fields.NotNegative] = 1e-4


@dataclass
class _Setup:
    shows_celsius: bool = False
    range: float = _RANGES[-1]
    integration_cycles: float = 1
    compensates_offset: bool = False
    scale_gain: float = 1.0
    is_scaled: bool = False


def _channels(parameters: Parameters) -> list[int]:
    """The list in the last parameter, in ascending order whatever order it was written in."""
    listed = re.fullmatch(r"\(@([0-9:, ]*)\)", parameters.text(max(0, len(parameters.values) - 1)))
    if listed is None:
        raise ScpiError(-102)
    channels: set[int] = set()
    for entry in filter(None, listed[1].replace(" ", "").split(",")):
        if not re.fullmatch("[0-9]{3}(:[0-9]{3})?", entry):
            raise ScpiError(-102)
        first, last = sorted((int(entry[:3]), int(entry[-3:])))
        channels.update(range(first, last + 1))
    if not channels <= _FOUR_WIRE_CHANNELS:
        raise ScpiError(-222)
    return sorted(channels)


class Keysight34970A(ScpiSimulator):
    Settings = ScannerSettings
    settings: ScannerSettings
    can_freeze = has_fault_code = True

    def _power_on(self) -> None:
        settings = self.settings
        self._meter = Sensing(
            self._random, settings.offset, settings.gain, settings.noise, settings.resolution
        )
        self._places = {
            channel: Place(self.name, self.world, probe.position, f"probes.{channel}.position")
            for channel, probe in settings.probes.items()
        }
        self._reset()

    def _reset(self) -> None:
        self._setups: dict[int, _Setup] = {}
        self._scan_list: list[int] = []
        self._memory: list[tuple[int, float]] = []
        self._names_channels = False

    def _commands(self) -> Commands:
        return {
            "*IDN?": lambda _: f"HEWLETT-PACKARD,34970A,{self.settings.serial},13-2-2 SIMULATED",
            "*RST": lambda _: self._reset(),
            ":SYSTem:CTYPe?": self._describe_module,
            ":CONFigure:FRESistance": self._configure_resistance,
            ":CONFigure:TEMPerature": self._configure_temperature,
            "[:SENSe]:FRESistance:NPLCycles": self._set_integration,
            "[:SENSe]:FRESistance:NPLCycles?": lambda parameters: ",".join(
                f"{setup.integration_cycles:+.8E}" for setup in self._resistance_setups(parameters)
            ),
            "[:SENSe]:FRESistance:OCOMpensated": self._set_compensation,
            "[:SENSe]:FRESistance:OCOMpensated?": lambda parameters: ",".join(
                f"{setup.compensates_offset:d}" for setup in self._resistance_setups(parameters)
            ),
            ":CALCulate:SCALe:GAIN": self._set_scale_gain,
            ":CALCulate:SCALe:STATe": self._switch_scaling,
            ":ROUTe:SCAN": self._set_scan_list,
            ":ROUTe:SCAN?": self._describe_scan_list,
            ":FORMat:READing:CHANnel": self._name_channels,
            ":FORMat:READing:CHANnel?": lambda _: f"{self._names_channels:d}",
            ":INITiate": lambda _: self._scan(),
            ":FETCh?": lambda _: self._fetch(),
            ":READ?": self._read,
            ":DATA:POINts?": lambda _: f"{len(self._memory):+d}",
        }

    def _describe_module(self, parameters: Parameters) -> str:
        if parameters.number() not in _SLOTS:
            raise ScpiError(-222)
        return "HEWLETT-PACKARD,34901A,0,1.0"

    def _configure(self, parameters: Parameters, *, shows_celsius: bool, meter_range: float) -> None:
        self._scan_list = _channels(parameters)
        self._setups |= {channel: _Setup(shows_celsius, meter_range) for channel in self._scan_list}
        self._names_channels = False

    def _configure_resistance(self, parameters: Parameters) -> None:
        is_automatic = len(parameters.values) < 2 or parameters.text().upper() in ("AUTO", "DEF", "DEFAULT")
        expected = _RANGES[-1] if is_automatic else parameters.number(0, _RANGES[-1])
        meter_range = min(size for size in _RANGES if size >= expected)
        self._configure(parameters, shows_celsius=False, meter_range=meter_range)

    def _configure_temperature(self, parameters: Parameters) -> None:
        parameters.choice("FRTD", "RTD")
        parameters.choice("85", "DEFault", index=1)
        self._configure(parameters, shows_celsius=True, meter_range=_RANGES[1])

    def _resistance_setups(self, parameters: Parameters) -> list[_Setup]:
        has_list = any(value.startswith("(") for value in parameters.values)
        channels = _channels(parameters) if has_list else self._scan_list
        if any(channel not in self._setups or self._setups[channel].shows_celsius for channel in channels):
            raise ScpiError(-221)
        return [self._setups[channel] for channel in channels]

    def _set_integration(self, parameters: Parameters) -> None:
        asked = parameters.number(_INTEGRATION_CYCLES[0], _INTEGRATION_CYCLES[-1])
        for setup in self._resistance_setups(parameters):
            setup.integration_cycles = min(cycles for cycles in _INTEGRATION_CYCLES if cycles >= asked)

    def _set_compensation(self, parameters: Parameters) -> None:
        for setup in self._resistance_setups(parameters):
            setup.compensates_offset = parameters.switch()

    def _set_scale_gain(self, parameters: Parameters) -> None:
        for setup in self._resistance_setups(parameters):
            setup.scale_gain = parameters.number()

    def _switch_scaling(self, parameters: Parameters) -> None:
        for setup in self._resistance_setups(parameters):
            setup.is_scaled = parameters.switch()

    def _set_scan_list(self, parameters: Parameters) -> None:
        self._scan_list = _channels(parameters)

    def _describe_scan_list(self, _: Parameters) -> str:
        block = f"(@{','.join(map(str, self._scan_list))})"
        return f"#{len(str(len(block)))}{len(block)}{block}"

    def _name_channels(self, parameters: Parameters) -> None:
        self._names_channels = parameters.switch()

    def _scan(self) -> None:
        if not self._scan_list:
            raise ScpiError(-221)
        self._memory = [(channel, self._measure(channel)) for channel in self._scan_list]

    def _measure(self, channel: int) -> float:
        setup = self._setups.get(channel)
        if setup is None:
            # Never configured, so the channel is not on ohms, and the probe gives it no signal.
            return 0.0
        resistance = self.readings.shown(channel, self._resistance(channel))
        if math.isnan(resistance) or resistance > _OVERRANGE * setup.range:
            return _OVERLOAD
        if setup.is_scaled:
            return setup.scale_gain * resistance
        return round(_nominal_celsius(resistance), 3) if setup.shows_celsius else resistance

    def _resistance(self, channel: int) -> float:
        if (probe := self.settings.probes.get(channel)) is None:
            return math.inf
        celsius = self._places[channel].temperature() - ZERO_CELSIUS + probe.offset
        return self._meter.indicate(probe.resistance(celsius))

    def _fetch(self) -> str:
        if not self._memory:
            raise ScpiError(-230)
        return ",".join(
            f"{value:+.8E},{channel}" if self._names_channels else f"{value:+.8E}"
            for channel, value in self._memory
        )

    def _read(self, _: Parameters) -> str:
        self._scan()
        return self._fetch()
