"""Pendulum CNT-91 single time stamps. Source: its Programmer's Handbook."""

from simulators.devices.counting import Edge
from simulators.wire.scpi import Awaited, Commands, Parameters, ScpiError
from simulators.wire.scpi_counter import (
    INPUT_OPTIONS,
    Measurement,
    Option,
    ScpiCounter,
    channel_in,
    keyword,
    number,
    switch,
)

_FETCH_LIMIT = 10_000
_DEAD_TIME = 4e-6
_ARMING, _SLOPE, _STAMPS_SHOWN = ":ARM:SOURce", ":ARM:SLOPe", ":FORMat:TINFormation"
_PACING, _PACE = ":TRIGger:SOURce", ":TRIGger:TIMer"
_ARMING_INPUTS = {"EXT1": "A", "EXT2": "B"}


def _off_only(parameters: Parameters) -> bool:
    if parameters.switch():
        raise ScpiError(-221)
    return False


class PendulumCnt91(ScpiCounter):
    terminals = ("A", "B")
    options = {
        **INPUT_OPTIONS,
        ":FORMat[:DATA]": keyword("ASC", "ASCii"),
        ":INITiate:CONTinuous": Option(False, _off_only),
        "[:SENSe]:ACQuisition:APERture": number(0.01, 20e-9, 1000),
        _STAMPS_SHOWN: switch(False),
        _ARMING: keyword("IMM", "IMMediate", "EXTernal1", "EXTernal2", "EXTernal4"),
        _SLOPE: keyword("POS", "POSitive", "NEGative"),
        _PACING: keyword("IMM", "IMMediate", "TIMer"),
        _PACE: number(0.02, _DEAD_TIME, 1000),
    }

    def _power_on(self) -> None:
        super()._power_on()
        self._origin = self._random.uniform(0, 1000)
        self._terminal, self._size = "A", 0

    def _commands(self) -> Commands:
        return {
            **super()._commands(),
            "*IDN?": lambda _: f"PENDULUM,CNT-91,{self.settings.serial},V1.00 SIMULATED",
            ":CONFigure:ARRay:STSTamp": self._configure,
            ":MEASure:ARRay:STSTamp?": self._measure,
            ":FETCh:ARRay?": self._fetch,
            ":FORMat:SMAX?": lambda _: str(_FETCH_LIMIT),
        }

    def _format_number(self, value: float) -> str:
        return f"{value:+.13E}"

    def _reset(self) -> None:
        super()._reset()
        self._size = 0

    def _configure(self, parameters: Parameters) -> None:
        size = int(Parameters(parameters.text().strip("()")).number(1, _FETCH_LIMIT))
        terminal = self.terminals[channel_in(parameters) - 1]
        self._reset()
        self._terminal, self._size, self._values[_STAMPS_SHOWN] = terminal, size, True

    def _measure(self, parameters: Parameters) -> Awaited:
        self._configure(parameters)
        self._initiate()
        return self._fetch(Parameters("MAX"))

    def _fetch(self, parameters: Parameters) -> Awaited:
        wants_all = parameters.text().upper() == "MAX"
        wanted = _FETCH_LIMIT if wants_all else int(parameters.number(1, _FETCH_LIMIT))

        def show(results: list[float]) -> str:
            pairs, self._results = results[: 2 * wanted], results[2 * wanted :]
            return ",".join(map(self._format_number, pairs if self._values[_STAMPS_SHOWN] else pairs[::2]))

        return self._when_measured(show)

    def _start(self, now: float) -> Measurement:
        if not self._size:
            raise ScpiError(-221)
        inputs, terminal, size = self._inputs, self._terminal, self._size
        source, rising, mark = self._values[_ARMING], self._values[_SLOPE] == "POS", self.world.gate.mark(now)
        pace = (self._values[_PACE] if self._values[_PACING] == "TIM" else _DEAD_TIME) / inputs.rate
        stamps: list[Edge] = []

        def armed_at(time: float) -> float | None:
            if source in _ARMING_INPUTS:
                edge = inputs.next_edge(_ARMING_INPUTS[source], now, time)
                return None if edge is None else edge.time
            if source == "IMM":
                return now
            return min(self.world.gate.edges(mark, time, rising=rising), default=None)

        def measurement(time: float) -> list[float] | None:
            if (armed := armed_at(time)) is None:
                return None
            while len(stamps) < size:
                latest = stamps[-1].number if stamps else 0
                edge = inputs.next_edge(terminal, armed + len(stamps) * pace, time, beyond=latest)
                if edge is None:
                    return None
                stamps.append(edge)
            return [
                value for edge in stamps for value in (edge.number, self._origin + edge.time * inputs.rate)
            ]

        return measurement
