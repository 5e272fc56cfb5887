"""Vaisala PTU300 pressure, temperature and humidity transmitters (User's Guide M210796EN-G)."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

from analysis.units import InputError, Kind, digit_step, find_unit
from drivers.driver import Driver, check_channels
from drivers.readings import DECIMAL, si_reading
from drivers.roles import Identity, InstrumentError, NoReading, Reading
from drivers.transport.exchange import Exchange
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
    return si_reading(channel, float(number), digit_step(number), unit, raw)


class VaisalaPtu300(Driver):
    Settings = PtuSettings
    settings: PtuSettings

    @property
    def channels(self) -> Mapping[str, Kind]:
        return _CHANNELS

    def open(self) -> Identity:
        identity = self._identify()
        # A user's own layout may put any quantity behind the label "P=".
        with self.line.exchange(self.settings) as exchange:
            answer = self._ask(exchange, "FORM /")
            if answer.upper() != "OK" and not re.search(r'format|"', answer, re.IGNORECASE):
                raise exchange.bad_reply("does not confirm the default layout", _STOP_MODE_ADVICE)
        return identity

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        with self.line.exchange(self.settings) as exchange:
            values = _DEFAULT_LAYOUT.fullmatch(self._ask(exchange, "SEND"))
            if values is None:
                raise exchange.bad_reply("is not the default line of P, T and RH")
        # Asterisks for a failed value are unconfirmed, so a line without any is no proof of health.
        if "*" not in values[0]:
            self._check_health()
        return [_reading(channel, values) for channel in channels]

    def _check_health(self) -> None:
        with self.line.exchange(self.settings) as exchange:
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
