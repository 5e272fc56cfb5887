"""Huber baths and circulators over PB commands (Data Communication manual V2.3.0)."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import field_validator

from analysis.exceptions import InputError
from analysis.units import ZERO_CELSIUS, Kind, fields, format_quantity
from drivers.driver import Driver, check_channels
from drivers.roles import Clock, ControlLostError, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

_SET_POINT = 0x00
_PROBES = {"internal": 0x01, "external": 0x07}
_WARNING = 0x06
_STATUS = 0x0A
_CONTROL = 0x14
_WATCHDOG = 0x40
_CONTROLLING_BIT, _ERROR_BIT = 1, 1 << 8
_UNSUPPORTED = 0x7FFF
# In °C. Every code for a missing probe is at or below the first, and the short form ends at the others.
_NO_SENSOR, _HIGHEST_SET_POINT, _HIGHEST_READING = -151.0, 327.66, 504.24
_CHECK_INTERVAL = 30.0
_FAULT_ADVICE = (
    "Check its display and the fluid level. A watchdog fault, which follows when no program keeps the bath "
    "alive, may have to be cleared on its panel or by switching it off and on."
)


class _Form(NamedTuple):
    """How a command carries its value."""

    digits: int
    per_kelvin: int
    highest_positive: int
    unsupported: int

    def celsius(self, code: int) -> float:
        signed = code if code <= self.highest_positive else code - (1 << 4 * self.digits)
        return signed / self.per_kelvin

    def code(self, celsius: float) -> int:
        return round(celsius * self.per_kelvin) % (1 << 4 * self.digits)

    def text(self, code: int) -> str:
        return format_quantity(ZERO_CELSIUS + self.celsius(code), Kind.TEMPERATURE)


_SHORT, _LONG = _Form(4, 100, 0xC4F8, _UNSUPPORTED), _Form(8, 1000, 0x7FFFFFFF, 0x7FFFFFFF)


class HuberSettings(LineSettings):
    probe: Literal["internal", "external"] = "internal"
    watchdog: fields.Duration = 120.0
    high_resolution: bool = False

    @field_validator("watchdog")
    @classmethod
    def _offered(cls, seconds: float) -> float:
        if seconds != round(seconds) or not (seconds == 0 or 10 <= seconds <= 150):
            raise InputError('must be whole seconds from 10 s to 150 s, or "0 s" for no watchdog.')
        return seconds


class Huber(Driver):
    Settings = HuberSettings
    settings: HuberSettings
    channels = {"temperature": Kind.TEMPERATURE}

    def __init__(self, line: Line, settings: HuberSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._form = _LONG if settings.high_resolution else _SHORT
        self._set_point: int | None = None
        self._in_step = True

    @property
    def keep_alive_interval(self) -> float:
        return min(self.settings.watchdog / 4, _CHECK_INTERVAL) or _CHECK_INTERVAL

    def open(self) -> Identity:
        # A well-formed reply is all the identity that these commands offer.
        self._transfer(_SET_POINT)
        return Identity("Huber")

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        return [self._read_temperature(channel) for channel in channels]

    def set_temperature(self, temperature: float) -> None:
        wanted = format_quantity(temperature, Kind.TEMPERATURE)
        celsius = temperature - ZERO_CELSIUS
        if not _NO_SENSOR < round(celsius, 2) <= _HIGHEST_SET_POINT:
            raise InstrumentError(f"{wanted} is beyond what the bath can be sent. Check the plan.")
        code = self._form.code(celsius)
        self._set_point = None
        in_force = self._transfer(_SET_POINT, code)
        if in_force == self._form.unsupported:
            raise InstrumentError("It takes no set-point over this port. Check that the command is unlocked.")
        if in_force != code:
            raise InstrumentError(
                f"It limited the set-point {wanted} to {self._form.text(in_force)}. "
                "Check its set-point limits."
            )
        # Before the start, so that the bath never controls unguarded.
        self._feed_watchdog()
        if self._transfer(_CONTROL, 1) != 1:
            raise InstrumentError(f"It did not start controlling. {_FAULT_ADVICE}")
        self._healthy_status()
        self._set_point = code

    def keep_alive(self) -> None:
        if self._set_point is None:
            return
        status = self._healthy_status()
        if (self._transfer(_CONTROL) if status is None else status & _CONTROLLING_BIT) != 1:
            raise ControlLostError(
                "It has stopped controlling. Check whether it restarted or was stopped on its panel."
            )
        if (in_force := self._transfer(_SET_POINT)) != self._set_point:
            found, wanted = map(self._form.text, (in_force, self._set_point))
            raise ControlLostError(
                f"Its set-point is now {found}, not {wanted}. "
                "Check whether it restarted or was changed on its panel."
            )
        # Last, so that feeding cannot hide that the watchdog had run out.
        self._feed_watchdog()

    def switch_off(self) -> None:
        self._set_point = None
        # At once, even out of step: a late reply can only confirm this if the bath had stopped before.
        if self._ask(_CONTROL, 0) != 0:
            raise InstrumentError("It did not confirm that it stopped controlling. Stop it on its panel.")
        # Only now: the watchdog is what stops a bath that does not obey.
        if self.settings.watchdog and self._transfer(_WATCHDOG, 0) not in (0, _UNSUPPORTED):
            raise InstrumentError("It has stopped, but its watchdog is still armed. Check its display.")

    def _healthy_status(self) -> int | None:
        status = self._transfer(_STATUS)
        if status == _UNSUPPORTED:
            return None
        if status & _ERROR_BIT:
            raise ControlLostError(f"It reports an error. {_FAULT_ADVICE}")
        return status

    def _feed_watchdog(self) -> None:
        seconds = round(self.settings.watchdog)
        if seconds and self._transfer(_WATCHDOG, seconds) != seconds:
            raise InstrumentError(
                f"It did not take a watchdog of {seconds} s. Check that the command is unlocked, "
                'or set watchdog = "0 s" to run without one.'
            )

    def _read_temperature(self, channel: str) -> Reading | NoReading:
        probe = self.settings.probe
        code = self._transfer(_PROBES[probe])
        raw, celsius = f"{code:0{self._form.digits}X}", self._form.celsius(code)
        if code == self._form.unsupported:
            return NoReading(channel, f"The {probe} probe is unsupported or not unlocked. Check probe.", raw)
        if not _NO_SENSOR < celsius <= _HIGHEST_READING:
            return NoReading(channel, f"The {probe} probe is missing or faulty. Check its plug.", raw)
        return Reading(channel, ZERO_CELSIUS + celsius, Kind.TEMPERATURE.si, raw, 1 / self._form.per_kelvin)

    def _transfer(self, address: int, value: int | None = None) -> int:
        """Read a variable, or write it. Either way the reply is the value in force."""
        if not self._in_step:
            # Nothing else asks for this variable, so every late reply comes before its answer.
            self._ask(_WARNING)
            self._in_step = True
        return self._ask(address, value)

    def _ask(self, address: int, value: int | None = None) -> int:
        digits = (self._form if address in (_SET_POINT, *_PROBES.values()) else _SHORT).digits
        request = f"{{M{address:02X}" + ("*" * digits if value is None else f"{value:0{digits}X}")
        answer = re.compile(rf"\{{S{address:02X}([0-9A-F]{{{digits}}})")
        in_step, self._in_step = self._in_step, False
        with self.line.exchange(self.settings) as exchange:
            # A reply names its variable.
            exchange.guard_against_copies(is_measurement=False)
            exchange.send(f"{request}\r\n".encode("ascii"))
            while not (match := answer.fullmatch(exchange.receive_line())):
                if in_step:
                    raise exchange.bad_reply(f"is not a Huber's answer to {request}")
            if exchange.unread.strip():
                raise exchange.bad_reply(f"holds more than the answer to {request}")
        self._in_step = in_step
        return int(match[1], 16)
