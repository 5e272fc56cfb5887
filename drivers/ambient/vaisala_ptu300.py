"""Vaisala PTU300 pressure, temperature and humidity transmitters (User's Guide M210796EN-G)."""

import re
from collections.abc import Sequence
from typing import Literal

from analysis.exceptions import InputError
from analysis.units import Kind, find_unit
from drivers.driver import Driver, check_channels
from drivers.readings import DECIMAL, printed_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import BaudRate, DataBits, LineSettings, Parity

_CHANNELS = {"pressure": Kind.PRESSURE, "temperature": Kind.TEMPERATURE, "humidity": Kind.RATIO}
_VALUE = rf"{DECIMAL}|\*[*.]*"
_DEFAULT_LAYOUT = re.compile(
    rf"P= *(?P<pressure>{_VALUE}) *(?P<pressure_unit>[A-Za-z][A-Za-z0-9]*) +"
    rf"T= *(?P<temperature>{_VALUE}) *(?P<temperature_unit>'[CF]) +"
    rf"RH= *(?P<humidity>{_VALUE}) *(?P<humidity_unit>%RH)"
)
_MODEL = re.compile(r"(PTU3\w+)(?: */ *(\S+))?")
_SERIAL_NUMBER = re.compile(r"Serial number *: *(\S+)", re.IGNORECASE)
_LAST_INFORMATION_LINE = "module 2"
_MOST_INFORMATION_LINES = 60
_SILENCE_AFTER_INFORMATION = 0.5
# No laboratory lies outside this range, and a lost digit or decimal point always does.
_POSSIBLE_AMBIENT = (50e3, 120e3)
_COARSEST_PRESSURE_STEP = 101.0
_STOP_MODE_ADVICE = "Check that it is a PTU300 in STOP mode, not in RUN or POLL mode."


class PtuSettings(LineSettings):
    baud_rate: BaudRate = 4800
    data_bits: DataBits = 7
    parity: Parity = "even"
    terminator: Literal["CR", "CRLF"] = "CR"


def _without_prompt(line: str) -> str:
    return line.lstrip("> ").rstrip()


def _reading(channel: str, values: re.Match[str]) -> Reading | NoReading:
    number, spelling = values[channel], values[f"{channel}_unit"]
    raw = f"{number} {spelling}"
    if number.startswith("*"):
        return NoReading(channel, f"The transmitter has no {channel} value. Check its probe.", raw)
    try:
        unit = find_unit(spelling.replace("'", "°"), _CHANNELS[channel])
    except InputError:
        return NoReading(channel, f"The unit {spelling} is not supported. Set the transmitter to hPa.", raw)
    reading = printed_reading(channel, number, unit, raw)
    if channel != "pressure":
        fault = None if "." in number else "has no decimal point. Check the cable."
    elif reading.resolution > _COARSEST_PRESSURE_STEP:
        fault = "has too few digits. Set the transmitter to hPa."
    else:
        is_possible = _POSSIBLE_AMBIENT[0] <= reading.value <= _POSSIBLE_AMBIENT[1]
        fault = None if is_possible else "is no ambient pressure. Check the cable and the pressure port."
    return NoReading(channel, f"{raw} {fault}", raw) if fault else reading


class VaisalaPtu300(Driver):
    Settings = PtuSettings
    settings: PtuSettings
    channels = _CHANNELS

    def __init__(self, line: Line, settings: PtuSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._in_step = True

    def open(self) -> Identity:
        self._in_step = False
        identity = self._identify()
        self._restore_layout()
        self._in_step = True
        return identity

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        in_step, self._in_step = self._in_step, False
        if not in_step:
            self._restore_layout()
        with self.line.exchange(self.settings) as exchange:
            exchange.guard_against_copies()
            values = _DEFAULT_LAYOUT.fullmatch(self._ask(exchange, "SEND"))
            if values is None or exchange.unread.strip(b"\r\n> "):
                raise exchange.bad_reply("is not the default line of P, T and RH")
        # Asterisks for a failed value are unconfirmed, so a line without any is no proof of health.
        if "*" not in values[0]:
            self._check_health()
        self._in_step = True
        return [_reading(channel, values) for channel in channels]

    def _restore_layout(self) -> None:
        """A user's own layout may put any quantity behind "P=". Late replies come before the confirmation."""
        with self.line.exchange(self.settings) as exchange:
            answer = self._ask(exchange, "FORM /")
            while answer.upper() != "OK" and not re.search(r'format|"', answer, re.IGNORECASE):
                answer = _without_prompt(exchange.receive_line())

    def _check_health(self) -> None:
        with self.line.exchange(self.settings) as exchange:
            exchange.guard_against_copies(is_measurement=False)
            answer = self._ask(exchange, "ERRS")
            # Raised while the line is held, because more lines of errors may follow.
            if answer.lower() != "no errors":
                raise InstrumentError(f"It answers ERRS with {answer!a}. Check its probe and its display.")

    def _identify(self) -> Identity:
        with self.line.exchange(self.settings) as exchange:
            lines = [self._ask(exchange, "?")]
            while not lines[-1].lower().startswith(_LAST_INFORMATION_LINE):
                if len(lines) > _MOST_INFORMATION_LINES or _DEFAULT_LAYOUT.fullmatch(lines[-1]):
                    raise exchange.bad_reply("comes unasked", _STOP_MODE_ADVICE)
                line = exchange.receive_further_line(_SILENCE_AFTER_INFORMATION)
                if line is None:
                    break
                lines.append(_without_prompt(line))
            information = "\n".join(lines)
            model = _MODEL.search(information)
            if model is None:
                raise exchange.bad_reply("names no PTU300", _STOP_MODE_ADVICE)
        serial = _SERIAL_NUMBER.search(information)
        return Identity(model[1], serial[1] if serial else None, model[2])

    def _ask(self, exchange: Exchange, command: str) -> str:
        ending = "\r" if self.settings.terminator == "CR" else "\r\n"
        exchange.silence_advice = _STOP_MODE_ADVICE
        exchange.send(f"{command}{ending}".encode("ascii"))
        while True:
            answer = _without_prompt(exchange.receive_line())
            if answer.upper() not in ("", command):
                return answer
