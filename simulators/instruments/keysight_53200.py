"""Keysight 53220A/53230A frequency and timed totalise. Source: its User's Guide, chapter 5."""

import math
from typing import Literal

from simulators.devices.counting import CounterSettings
from simulators.wire.scpi import Awaited, Commands, Parameters, ScpiError
from simulators.wire.scpi_counter import (
    INPUT_OPTIONS,
    Measurement,
    ScpiCounter,
    channel_in,
    keyword,
    number,
    switch,
)

_TIMED_OUT = 9.91e37
_INFINITY = 9.9e37
_DEFAULT_GATE = 0.1
_FREQUENCY, _TOTAL = "[:SENSe]:FREQuency:GATE", "[:SENSe]:TOTalize:GATE"
_OUTPUT, _OUTPUT_POLARITY = ":OUTPut[:STATe]", ":OUTPut:POLarity"
_GATE_OPTIONS = {
    ":SOURce": keyword("TIME", "TIME", "EXTernal"),
    ":POLarity": keyword("NEG", "POSitive", "NEGative"),
    ":TIME": number(_DEFAULT_GATE, 1e-6, 1000),
}


class Keysight53200Settings(CounterSettings):
    model: Literal["53220A", "53230A"] = "53230A"


def _scientific(value: float, decimals: int) -> str:
    mantissa, exponent = f"{value:+.{decimals}E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


class Keysight53200(ScpiCounter):
    Settings = Keysight53200Settings
    settings: Keysight53200Settings
    can_freeze = has_fault_code = True
    terminals = ("1", "2")
    options = {
        **INPUT_OPTIONS,
        **{gate + node: option for gate in (_FREQUENCY, _TOTAL) for node, option in _GATE_OPTIONS.items()},
        "[:SENSe]:FREQuency:MODE": keyword("AUTO", "AUTO", "RECiprocal"),
        _OUTPUT: switch(False),
        _OUTPUT_POLARITY: keyword("NORM", "NORMal", "INVerted"),
    }

    def _power_on(self) -> None:
        super()._power_on()
        self._is_master = self.wiring.get("gate") != "external"
        self._drives_gate = False
        self._function, self._terminal = _FREQUENCY, "1"
        # The less forgiving of the two factory values that the manuals give.
        self._timeout = 1.0

    def _commands(self) -> Commands:
        identity = f"Keysight Technologies,{self.settings.model},{self.settings.serial},02.05 SIMULATED"
        return {
            **super()._commands(),
            "*IDN?": lambda _: identity,
            ":CONFigure:FREQuency": lambda parameters: self._configure(_FREQUENCY, parameters, _DEFAULT_GATE),
            ":CONFigure:TOTalize:TIMed": self._configure_total,
            ":MEASure:FREQuency?": self._measure_frequency,
            ":READ?": lambda _: self._read(),
            ":FETCh?": lambda _: self._fetch(),
            ":DATA:LAST?": lambda _: self._last(),
            ":SYSTem:TIMeout": self._set_timeout,
            ":SYSTem:TIMeout?": lambda _: _scientific(min(self._timeout, _INFINITY), 8),
        }

    def _format_number(self, value: float) -> str:
        return _scientific(value, 14)

    def _reset(self) -> None:
        super()._reset()
        self._function, self._terminal = _FREQUENCY, "1"

    def _abort(self) -> None:
        if self._drives_gate and self._is_measuring():
            self.world.gate.close(self.world.elapsed)
        super()._abort()

    def _let_go(self) -> None:
        self._abort()

    def _set_timeout(self, parameters: Parameters) -> None:
        is_off = parameters.text().upper() in ("INF", "INFINITY")
        self._timeout = math.inf if is_off else parameters.number(0.01, 2000)

    def _configure(self, function: str, parameters: Parameters, gate_time: float) -> None:
        channel = channel_in(parameters)
        self._abort()
        self._function, self._terminal, self._results = function, str(channel), None
        self._values |= {f"{function}:SOURce": "TIME", f"{function}:TIME": gate_time}
        self._values[f":INPut{channel}:LEVel:AUTO"] = True

    def _configure_total(self, parameters: Parameters) -> None:
        has_time = bool(parameters.values) and "@" not in parameters.text()
        self._configure(_TOTAL, parameters, parameters.number(1e-6, 1000) if has_time else _DEFAULT_GATE)

    def _measure_frequency(self, parameters: Parameters) -> Awaited:
        self._configure(_FREQUENCY, parameters, _DEFAULT_GATE)
        return self._read()

    def _read(self) -> Awaited:
        self._initiate()
        return self._fetch()

    def _fetch(self) -> Awaited:
        return self._when_measured(lambda results: self._format_number(self._shown(results[0])))

    def _shown(self, result: float) -> float:
        shown = self.readings.shown((self._function, self._terminal), result)
        return _TIMED_OUT if math.isnan(shown) else shown

    def _last(self) -> str:
        if self._is_measuring() or not self._results:
            raise ScpiError(-230)
        return _scientific(self._shown(self._results[0]), 15) + (
            " HZ" if self._function == _FREQUENCY else ""
        )

    def _start(self, now: float) -> Measurement:
        function, terminal, line = self._function, self._terminal, self.world.gate
        is_external = self._values[f"{function}:SOURce"] == "EXT"
        if is_external and self._values[_OUTPUT]:
            raise ScpiError(-221)
        rising, mark = self._values[f"{function}:POLarity"] == "POS", line.mark(now)
        length = self._values[f"{function}:TIME"] / self._inputs.rate
        deadline = now + self._timeout
        self._drives_gate = self._is_master and self._values[_OUTPUT]
        if self._drives_gate:
            line.send(now, length, rising=self._values[_OUTPUT_POLARITY] == "NORM")
        evaluate = self._frequency if function == _FREQUENCY else self._total

        def measurement(time: float) -> list[float] | None:
            seen = min(time, deadline)
            gate = line.edges(mark, seen, rising=rising) if is_external else [now, now + length]
            has_closed = len(gate) >= 2 and gate[1] <= seen
            if has_closed and (value := evaluate(terminal, gate[0], gate[1], seen)) is not None:
                return [value]
            return [_TIMED_OUT] if time >= deadline else None

        return measurement

    def _total(self, terminal: str, opened: float, closed: float, now: float) -> float | None:
        return self._inputs.count(terminal, closed) - self._inputs.count(terminal, opened)

    def _frequency(self, terminal: str, opened: float, closed: float, now: float) -> float | None:
        """Whole periods, from the first edge after the gate opens to the first after it closes."""
        first = self._inputs.next_edge(terminal, opened, now)
        last = first and self._inputs.next_edge(terminal, closed, now, beyond=first.number)
        if first is None or last is None:
            return None
        return (last.number - first.number) / ((last.time - first.time) * self._inputs.rate)
