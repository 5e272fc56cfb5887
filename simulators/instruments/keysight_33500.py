"""Keysight 33500 generator as a source of pulse bursts. Source: its Operating and Service Guide."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from analysis.units import fields
from simulators.wire.scpi import Commands, Parameters, ScpiError, ScpiSimulator

# A driver that has waited count / frequency must find the burst over, whatever the rounding.
_END_TOLERANCE = 1e-3


class GeneratorSettings(fields.Table):
    serial: fields.Text = "MY50000001"


@dataclass
class _Channel:
    function: str = "SIN"
    frequency: float = 1e3
    width: float = 1e-4
    duty_cycle: float = 10.0
    high: float = 0.05
    low: float = -0.05
    load: float = 50.0
    output: bool = False
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1.0
    trigger_source: str = "IMM"
    trigger_timer: float = 1.0
    burst_ends: float = 0.0

    @property
    def runs_freely(self) -> bool:
        return not self.burst or (self.burst_mode == "TRIG" and self.trigger_source in ("IMM", "TIM"))

    @property
    def awaits_bus(self) -> bool:
        return self.burst and self.burst_mode == "TRIG" and self.trigger_source == "BUS"


def _frequency(parameters: Parameters) -> float:
    return parameters.number(1e-6, 30e6)


def _load(parameters: Parameters) -> float:
    return 9.9e37 if parameters.text().upper() in ("INF", "INFINITY") else parameters.number(1, 1e4)


# Header, with {n} for the channel: the attribute of `_Channel` that it sets, and how its value is read.
_SETTINGS: dict[str, tuple[str, Callable[[Parameters], str | float]]] = {
    "{source}:FUNCtion": ("function", lambda given: given.choice("PULSe", "SQUare", "SINusoid")),
    "{source}:FREQuency": ("frequency", _frequency),
    "{source}:FUNCtion:PULSe:WIDTh": ("width", lambda given: given.number(16e-9, 1e6)),
    "{source}:FUNCtion:PULSe:DCYCle": ("duty_cycle", lambda given: given.number(0, 100)),
    "{source}:VOLTage:HIGH": ("high", lambda given: given.number(-10, 10)),
    "{source}:VOLTage:LOW": ("low", lambda given: given.number(-10, 10)),
    "{source}:BURSt:MODE": ("burst_mode", lambda given: given.choice("TRIGgered", "GATed")),
    "{source}:BURSt:NCYCles": ("cycles", lambda given: float(round(given.number(1, 1e8)))),
    "{source}:BURSt:STATe": ("burst", Parameters.switch),
    ":OUTPut{n}[:STATe]": ("output", Parameters.switch),
    ":OUTPut{n}:LOAD": ("load", _load),
    ":TRIGger{n}:SOURce": (
        "trigger_source",
        lambda given: given.choice("IMMediate", "EXTernal", "TIMer", "BUS"),
    ),
    ":TRIGger{n}:TIMer": ("trigger_timer", lambda given: given.number(1e-6, 8000)),
}


class Keysight33500(ScpiSimulator):
    """Has two channels. The one that the driver's settings name feeds the pulse line."""

    Settings = GeneratorSettings
    settings: GeneratorSettings

    def _power_on(self) -> None:
        self._wired: int = self.wiring.get("output") or 1
        self._channels = {1: _Channel(), 2: _Channel()}
        self._endless_frequency: float | None = None

    def _commands(self) -> Commands:
        commands: dict[str, Callable[[Parameters], str | None]] = {
            "*IDN?": lambda _: f"Keysight Technologies,33522B,{self.settings.serial},SIMULATED",
            "*RST": self._reset,
            "*TRG": self._trigger,
            "*OPC?": self._report_completion,
        }
        for number, source in ((1, "[:SOURce1]"), (2, ":SOURce2")):
            commands[f"{source}:APPLy:PULSe"] = partial(self._apply, number)
            for pattern, (attribute, parse) in _SETTINGS.items():
                header = pattern.format(source=source, n=number)
                commands[header] = partial(self._set, number, attribute, parse)
                commands[f"{header}?"] = partial(self._get, number, attribute)
        return commands

    def _set(
        self, number: int, attribute: str, parse: Callable[[Parameters], str | float], parameters: Parameters
    ) -> None:
        setattr(self._channels[number], attribute, parse(parameters))
        self._drive_line()

    def _get(self, number: int, attribute: str, _: Parameters) -> str:
        value = getattr(self._channels[number], attribute)
        if isinstance(value, bool):
            return f"{value:d}"
        return value if isinstance(value, str) else f"{value:+.15E}"

    def _reset(self, _: Parameters) -> None:
        self._channels = {number: _Channel() for number in self._channels}
        self._drive_line()

    def _let_go(self) -> None:
        self._reset(Parameters(""))

    def _apply(self, number: int, parameters: Parameters) -> None:
        channel = self._channels[number]
        if parameters.values:
            channel.frequency = _frequency(parameters)
        channel.function, channel.trigger_source, channel.output = "PULS", "IMM", True
        self._drive_line()

    def _trigger(self, _: Parameters) -> None:
        now = self.world.elapsed
        armed = {
            number: channel
            for number, channel in self._channels.items()
            if channel.awaits_bus and channel.burst_ends <= now
        }
        if not armed:
            raise ScpiError(-211)
        for number, channel in armed.items():
            channel.burst_ends = now + channel.cycles / channel.frequency - _END_TOLERANCE
            if number == self._wired and channel.output:
                self.world.pulses.send(now, channel.cycles, channel.frequency)

    def _report_completion(self, _: Parameters) -> str:
        self._reply_due = max(channel.burst_ends for channel in self._channels.values())
        return "1"

    def _drive_line(self) -> None:
        """Make the pulse line follow a changed setting."""
        line, now, wired = self.world.pulses, self.world.elapsed, self._channels[self._wired]
        for channel in self._channels.values():
            if not channel.awaits_bus:
                channel.burst_ends = 0.0
        endless = wired.frequency if wired.output and wired.runs_freely else None
        if endless is not None:
            if endless != self._endless_frequency:
                line.send(now, math.inf, endless)
        elif self._endless_frequency is not None or (
            line.is_driven and not (wired.output and wired.awaits_bus)
        ):
            line.stop(now)
        self._endless_frequency = endless
        line.is_driven = wired.output
