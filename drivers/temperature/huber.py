"""Huber baths and circulators over PB commands (Data Communication manual V2.3.0)."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

from analysis.units import ZERO_CELSIUS, Kind, format_quantity
from drivers.driver import Driver, check_channels
from drivers.roles import Identity, InstrumentError, NoReading, Reading
from drivers.transport.settings import LineSettings

_SET_POINT = 0x00
_PROBES = {"internal": 0x01, "external": 0x07}
_STATUS = 0x0A
_CONTROL = 0x14
_ERROR_BIT = 1 << 8
_UNSUPPORTED = 0x7FFF
_NO_SENSOR = 0xC504
_HIGHEST_UNSIGNED = 0xC4F8
_STEP = 0.01


def _temperature(code: int) -> float:
    hundredths = code if code <= _HIGHEST_UNSIGNED else code - 0x10000
    return ZERO_CELSIUS + hundredths * _STEP


class HuberSettings(LineSettings):
    probe: Literal["internal", "external"] = "internal"


class Huber(Driver):
    Settings = HuberSettings
    settings: HuberSettings

    @property
    def channels(self) -> Mapping[str, Kind]:
        return {"temperature": Kind.TEMPERATURE}

    def open(self) -> Identity:
        # A well-formed reply is all the identity that these commands offer.
        self._transfer(_SET_POINT)
        return Identity("Huber")

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        return [self._read_temperature(channel) for channel in channels]

    def set_temperature(self, temperature: float) -> None:
        wanted = format_quantity(temperature, Kind.TEMPERATURE)
        if not _temperature(_NO_SENSOR + 1) <= temperature <= _temperature(_UNSUPPORTED - 1):
            raise InstrumentError(f"{wanted} is beyond what the bath can be sent. Check the plan.")
        code = round((temperature - ZERO_CELSIUS) / _STEP) & 0xFFFF
        in_force = self._transfer(_SET_POINT, code)
        if in_force == _UNSUPPORTED:
            raise InstrumentError("It takes no set-point over this port. Check that the command is unlocked.")
        if in_force != code:
            raise InstrumentError(
                f"It limited the set-point {wanted} to "
                f"{format_quantity(_temperature(in_force), Kind.TEMPERATURE)}. Check its set-point limits."
            )
        if self._transfer(_CONTROL, 1) != 1:
            raise InstrumentError("It did not start controlling. Check its display for a message.")
        status = self._transfer(_STATUS)
        if status != _UNSUPPORTED and status & _ERROR_BIT:
            raise InstrumentError("It reports an error. Check its display and the fluid level.")

    def switch_off(self) -> None:
        if self._transfer(_CONTROL, 0) != 0:
            raise InstrumentError("It did not confirm that it stopped controlling. Stop it on its panel.")

    def _read_temperature(self, channel: str) -> Reading | NoReading:
        probe = self.settings.probe
        code = self._transfer(_PROBES[probe])
        raw = f"{code:04X}"
        if code == _NO_SENSOR:
            return NoReading(channel, f"The {probe} probe is missing or faulty. Check its plug.", raw)
        if code == _UNSUPPORTED:
            return NoReading(channel, f"The {probe} probe is unsupported or not unlocked. Check probe.", raw)
        return Reading(channel, _temperature(code), Kind.TEMPERATURE.si, raw, _STEP)

    def _transfer(self, address: int, value: int | None = None) -> int:
        """Read a variable, or write it. Either way the reply is the value in force."""
        request = f"{{M{address:02X}{'****' if value is None else f'{value:04X}'}"
        with self.line.exchange(self.settings) as exchange:
            exchange.send(f"{request}\r\n".encode("ascii"))
            match = re.fullmatch(rf"\{{S{address:02X}([0-9A-F]{{4}})", exchange.receive_line())
            if match is None:
                raise exchange.bad_reply(f"is not a Huber's answer to {request}")
        return int(match[1], 16)
