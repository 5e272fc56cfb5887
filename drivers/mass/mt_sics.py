"""Balances that speak Mettler Toledo's MT-SICS. The driver only reads: it never zeroes or tares."""

import re
from collections.abc import Sequence

from analysis.units import Kind, fields, find_unit
from drivers.corrections import CorrectionChecks, FirstValues
from drivers.driver import Driver, check_channels
from drivers.readings import DECIMAL, printed_reading
from drivers.roles import Clock, Identity, NoReading, Reading
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

_UNITS = ("mg", "g", "kg", "t", "lb")
_WEIGHT = re.compile(rf"S +(?P<status>[SD]) +(?P<number>{DECIMAL}) +(?P<unit>[!-~]+)|S +(?P<refusal>[I+-])")
_TARE = re.compile(rf"TA +A +(?P<number>{DECIMAL}) +(?P<unit>[!-~]+)")
_SERIAL = re.compile(r'I4 +A +(?P<quote>"?)(?P<serial>[ !#-~]*)(?P=quote)')
_STEADY_ADVICE = "Check for draughts, vibration, a swaying load and gas that still flows."
_REFUSALS = {
    "I": f"The balance is unstable or busy. {_STEADY_ADVICE}",
    "+": "The balance is overloaded. Check the load against its capacity.",
    "-": "The balance is underloaded. Check that the pan is in place and that nothing lifts the load.",
}
_ERRORS = {"ES": "a syntax error", "ET": "a transmission error", "EL": "a logic error"}


class MtSicsSettings(LineSettings):
    # Must outlast the balance's own wait for stability, which no source gives.
    stability_wait: fields.Duration = 45.0


class MtSics(Driver):
    Settings = MtSicsSettings
    settings: MtSicsSettings
    channels = {"mass": Kind.MASS}

    def __init__(self, line: Line, settings: MtSicsSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._in_step = False
        self._may_be_weighing = False
        self._first = FirstValues()

    @property
    def correction_checks(self) -> CorrectionChecks:
        return {"tare": self._check_tare}

    def open(self) -> Identity:
        self._in_step = False
        with self.line.exchange(self.settings) as exchange:
            serial = self._identify(exchange)
        self._in_step = True
        return Identity("MT-SICS balance", serial or None)

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        in_step, self._in_step = self._in_step, False
        with self.line.exchange(self.settings) as exchange:
            if not in_step:
                self._identify(exchange)
            reply = self._weigh(exchange)
        self._in_step = True
        return [_result(channel, reply) for channel in channels]

    def _check_tare(self) -> None:
        """Gas is weighed by difference, so any tare will do as long as it stays."""
        self._first.unchanged("tare (TA)", self._tare)

    def _tare(self) -> str:
        with self.line.exchange(self.settings) as exchange:
            exchange.send(b"TA\r\n")
            while (line := exchange.receive_line().strip()) == "TA" or _SERIAL.fullmatch(line):
                pass
            match = _TARE.fullmatch(line)
            if match is None or exchange.unread.strip():
                raise exchange.bad_reply("to TA is not a tare with its unit")
        return f"{match['number']} {match['unit']}"

    def _identify(self, exchange: Exchange) -> str:
        """Also the marker after a failure: replies keep their order, so any late weight comes before it."""
        exchange.send(b"I4\r\n", extra_time=self.settings.stability_wait if self._may_be_weighing else 0.0)
        while True:
            line = exchange.receive_line().strip()
            is_last = not exchange.unread.strip()
            if is_last and (match := _SERIAL.fullmatch(line)):
                self._may_be_weighing = False
                return match["serial"].strip()
            if is_last and not self._may_be_weighing:
                _check_for_error(exchange, line, "I4")
            if is_last and line.startswith("I4 "):
                raise exchange.bad_reply("to I4 holds no serial number", "Check that the balance is ready.")

    def _weigh(self, exchange: Exchange) -> re.Match[str]:
        self._may_be_weighing = True
        exchange.guard_against_copies()
        exchange.silence_advice = "If the balance waits longer for stability, raise stability_wait."
        exchange.send(b"S\r\n", extra_time=self.settings.stability_wait)
        line = exchange.receive_line().strip()
        # An echo, or the marker of an earlier attempt.
        while line == "S" or _SERIAL.fullmatch(line):
            line = exchange.receive_line().strip()
        self._may_be_weighing = False
        _check_for_error(exchange, line, "S")
        match = _WEIGHT.fullmatch(line)
        if match is None:
            raise exchange.bad_reply("to S is not a status, a number with a decimal point and a unit")
        if exchange.unread.strip():
            raise exchange.bad_reply("to S has more than one line", "Switch off continuous output.")
        return match


def _check_for_error(exchange: Exchange, line: str, command: str) -> None:
    if line in _ERRORS:
        advice = "Check the line settings, and that the interface is set to MT-SICS."
        raise exchange.bad_reply(f"to {command} reports {_ERRORS[line]}", advice)


def _result(channel: str, reply: re.Match[str]) -> Reading | NoReading:
    raw, number, symbol = reply[0], reply["number"], reply["unit"]
    if reply["refusal"]:
        return NoReading(channel, _REFUSALS[reply["refusal"]], raw)
    if reply["status"] == "D":
        return NoReading(channel, f"The balance is unstable. {_STEADY_ADVICE}", raw)
    if symbol not in _UNITS:
        cause = f"The balance shows the unit '{symbol}'. Set it to one of {', '.join(_UNITS)}."
        return NoReading(channel, cause, raw)
    return printed_reading(channel, number, find_unit(symbol, Kind.MASS), raw)
