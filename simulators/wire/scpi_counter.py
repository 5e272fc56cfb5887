"""What the SCPI counters share: options that read back, and a measurement that ends by itself."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from simulators.devices.counting import CounterSettings, Inputs
from simulators.wire.scpi import Awaited, Commands, Parameters, ScpiError, ScpiSimulator

# Bits of the IEEE 488.2 event status register.
_COMPLETE, _POWER_ON = 1, 128

# Gives the results as they stand at a time, or None while the measurement goes on.
Measurement = Callable[[float], list[float] | None]


class Option(NamedTuple):
    """A setting's value after a reset, and how its parameter is read."""

    default: str | float | bool
    parse: Callable[[Parameters], str | float | bool]


def keyword(default: str, *options: str) -> Option:
    return Option(default, lambda parameters: parameters.choice(*options))


def number(default: float, lowest: float, highest: float) -> Option:
    return Option(default, lambda parameters: parameters.number(lowest, highest))


def switch(default: bool) -> Option:
    return Option(default, Parameters.switch)


def channel_in(parameters: Parameters) -> int:
    """The channel of a closing "(@1)" or "(@2)". Without one it is the first."""
    if not parameters.values or "@" not in parameters.values[-1]:
        return 1
    named = re.fullmatch(r"\(@([12])\)", parameters.values[-1])
    if named is None:
        raise ScpiError(-222)
    return int(named[1])


# They read back and change nothing: every signal is a clean pulse.
INPUT_OPTIONS = {
    f":INPut{channel}{node}": option
    for channel in (1, 2)
    for node, option in {
        ":COUPling": keyword("AC", "AC", "DC"),
        ":LEVel": number(0.0, -50, 50),
        ":LEVel:AUTO": switch(True),
    }.items()
}


class ScpiCounter(ScpiSimulator):
    Settings = CounterSettings
    settings: CounterSettings
    terminals: ClassVar[tuple[str, str]]
    options: ClassVar[Mapping[str, Option]]

    def _power_on(self) -> None:
        self._inputs = Inputs(self.name, self.world, self.settings, self.terminals)
        self._events = _POWER_ON
        self._signals_completion = False
        self._measurement: Measurement | None = None
        self._results: list[float] | None = None
        self._values: dict[str, Any] = {header: option.default for header, option in self.options.items()}

    @abstractmethod
    def _start(self, now: float) -> Measurement:
        """A measurement that keeps the set-up of this moment."""

    @abstractmethod
    def _format_number(self, value: float) -> str: ...

    def _commands(self) -> Commands:
        commands: dict[str, Callable[[Parameters], str | Awaited | None]] = {
            "*RST": lambda _: self._reset(),
            "*CLS": lambda _: self._clear_status(),
            "*OPC": lambda _: self._signal_completion(),
            "*OPC?": lambda _: lambda: None if self._is_measuring() else "1",
            "*ESR?": lambda _: self._take_events(),
            ":INITiate[:IMMediate]": lambda _: self._initiate(),
            ":ABORt": lambda _: self._abort(),
        }
        for header in self.options:
            commands |= self._option_commands(header)
        return commands

    def _option_commands(self, header: str) -> Commands:
        def write(parameters: Parameters) -> None:
            self._values[header] = self.options[header].parse(parameters)

        def read(_: Parameters) -> str:
            value = self._values[header]
            if isinstance(value, bool):
                return f"{value:d}"
            return value if isinstance(value, str) else self._format_number(value)

        return {header: write, f"{header}?": read}

    def _reset(self) -> None:
        self._abort()
        self._signals_completion, self._results = False, None
        self._values = {header: option.default for header, option in self.options.items()}

    def _clear_status(self) -> None:
        self._errors.clear()
        self._events, self._signals_completion = 0, False

    def _signal_completion(self) -> None:
        self._signals_completion = True

    def _take_events(self) -> str:
        if self._signals_completion and not self._is_measuring():
            self._events, self._signals_completion = self._events | _COMPLETE, False
        events, self._events = self._events, 0
        return str(events)

    def _initiate(self) -> None:
        if self._is_measuring():
            raise ScpiError(-213)
        self._results = None
        self._measurement = self._start(self.world.elapsed)

    def _abort(self) -> None:
        if self._is_measuring():
            self._measurement = None

    def _is_measuring(self) -> bool:
        if self._measurement is not None and (results := self._measurement(self.world.elapsed)) is not None:
            self._measurement, self._results = None, results
        return self._measurement is not None

    def _when_measured(self, show: Callable[[list[float]], str]) -> Awaited:
        def awaited() -> str | None:
            if self._is_measuring():
                return None
            if not self._results:
                raise ScpiError(-230)
            return show(self._results)

        return awaited
