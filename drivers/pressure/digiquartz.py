"""Paroscientific Digiquartz pressure transmitters. The driver only reads, so it wears no EEPROM."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Literal

from pydantic import Field, StrictFloat

from analysis.units import Kind, Unit, fields, find_unit
from drivers.corrections import CorrectionChecks, FirstValues, check_printed, not_stated
from drivers.driver import Driver, check_channels
from drivers.readings import printed_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings, Timeout

_UNITS = {"1": "psi", "2": "hPa", "3": "bar", "4": "kPa", "5": "MPa"}
_PRESSURE = r"([+-]?[0-9]{0,9}\.[0-9]{1,12})"
_PARAMETER = r"[+-]?(?:[0-9]{1,9}\.?[0-9]{0,12}|\.[0-9]{1,12})(?:E[+-]?[0-9]{1,2})?"
# A reading of the continuous mode, or the end of one.
_READING = re.compile(r"[*0-9.+ -]*")


class DigiquartzCorrections(fields.Table):
    """The numbers as the transmitter gives them."""

    adder: StrictFloat | None = None
    multiplier: StrictFloat | None = None


class DigiquartzSettings(LineSettings):
    # A logged unit took 1.36 s per reading.
    timeout: Timeout = 4.0
    measures: Literal["absolute pressure", "gauge pressure"]
    address: int = Field(default=1, ge=1, le=98, strict=True)
    check_tare: bool = True
    corrections: DigiquartzCorrections = DigiquartzCorrections()


class Digiquartz(Driver):
    Settings = DigiquartzSettings
    settings: DigiquartzSettings
    channels = {"pressure": Kind.PRESSURE}

    def __init__(self, line: Line, settings: DigiquartzSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._first = FirstValues()

    @property
    def correction_checks(self) -> CorrectionChecks:
        stated = self.settings.corrections
        return {
            "adder": partial(self._check_correction, "adder", "PA", stated.adder, 0.0),
            "multiplier": partial(self._check_correction, "multiplier", "PM", stated.multiplier, 1.0),
        }

    def open(self) -> Identity:
        serial, firmware = self._setting("SN", "[0-9]+"), self._setting("VR", "[!-~]+")
        self._unit()
        return Identity("Digiquartz", serial, firmware)

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        # A pressure has no unit and no label. Asking first also puts any late one behind us.
        unit = self._unit()
        number = self._ask("P3", _PRESSURE)
        if not unit.gauge and float(number) < 0:
            cause = "An absolute pressure is negative. Check measures against the label, and the tare."
            return [NoReading(channel, cause, number) for channel in channels]
        raw = f"{number} {unit.symbol}"
        return [printed_reading(channel, number, unit, raw) for channel in channels]

    def _unit(self) -> Unit:
        code = self._setting("UN", "[0-9]")
        if code not in _UNITS:
            known = ", ".join(f"{code} ({symbol})" for code, symbol in _UNITS.items())
            raise InstrumentError(f"Its unit UN={code} is not supported. Set UN to one of {known}.")
        advice = "If its firmware has no tare (ZS), set check_tare = false."
        if self.settings.check_tare and self._setting("ZS", "[0-9]", advice) != "0":
            raise InstrumentError("Its tare is on, which shifts every reading. Switch it off (ZS=0).")
        mark = "g" if self.settings.measures == "gauge pressure" else ""
        return find_unit(_UNITS[code] + mark, Kind.PRESSURE)

    def _check_correction(self, key: str, name: str, stated: float | None, neutral: float) -> str | None:
        setting, ask = f"pressure {key} ({name})", partial(self._setting, name, _PARAMETER)
        if stated is not None:
            check_printed(setting, key, ask(), stated)
            return None
        found = self._first.unchanged(setting, lambda: repr(float(ask())))
        return None if float(found) == neutral else not_stated(setting, key, found)

    def _setting(self, name: str, form: str, advice: str = "Check the address.") -> str:
        return self._ask(name, rf"{name} *= *({form})", advice, past_readings=True)

    def _ask(self, command: str, form: str, advice: str = "", *, past_readings: bool = False) -> str:
        address = f"{self.settings.address:02}"
        request = f"*{address}00{command}"
        with self.line.exchange(self.settings) as exchange:
            exchange.silence_advice = advice
            exchange.guard_against_copies(is_measurement=not past_readings)
            exchange.send(f"{request}\r\n".encode("ascii"))
            line = exchange.receive_line()
            while line == request or (past_readings and _READING.fullmatch(line)):
                line = exchange.receive_line()
            match = re.fullmatch(rf"\*00{address}{form} *", line)
            # A digit that turned into a line end leaves a shorter number, and the rest behind it.
            if match is None or (not past_readings and exchange.unread.strip()):
                raise exchange.bad_reply(f"is not a Digiquartz's answer to {request}")
        return match[1]
