"""The Fluke (Hart Scientific) 7341 bath. It has no documented command that stops it controlling."""

from collections.abc import Sequence

from pydantic import field_validator

from analysis.exceptions import InputError
from analysis.units import ZERO_CELSIUS, Kind, Unit, fields, find_unit, format_quantity
from drivers.driver import Driver, check_channels
from drivers.readings import printed_reading
from drivers.roles import Clock, Identity, InstrumentError, NoReading, Reading
from drivers.temperature.fluke_serial import NO_VALUE, FlukeSerial, FlukeSettings
from drivers.temperature.set_point import as_text, check_in_force
from drivers.transport.line import Line

_NUMBER = r"(?P<number>-?[0-9]{1,3}\.[0-9]{1,3})"
_LOWEST, _HIGHEST = ZERO_CELSIUS - 45, ZERO_CELSIUS + 150
_OVERSHOOT = 20.0


class FlukeBathSettings(FlukeSettings):
    idle_temperature: fields.Temperature = ZERO_CELSIUS + 23

    @field_validator("idle_temperature")
    @classmethod
    def _harmless(cls, temperature: float) -> float:
        if not ZERO_CELSIUS + 10 <= temperature <= ZERO_CELSIUS + 35:
            raise InputError("stands in for switching off, so it must be from 10 °C to 35 °C.")
        return temperature


class Fluke7341(Driver):
    Settings = FlukeBathSettings
    settings: FlukeBathSettings
    keep_alive_interval = 30.0
    channels = {"temperature": Kind.TEMPERATURE}

    def __init__(self, line: Line, settings: FlukeBathSettings, clock: Clock) -> None:
        super().__init__(line, settings, clock)
        self._serial = FlukeSerial(line, settings, "\r\n")
        self._set_point: float | None = None

    def open(self) -> Identity:
        names = self._serial.ask("*ver", r"ver\.(7341),([!-~]+)")
        self._serial.stop_sampling()
        return Identity(names[1], None, names[2])

    def read(self, channels: Sequence[str]) -> list[Reading | NoReading]:
        check_channels(channels, self.channels)
        # A late reading looks like a new one, but it comes before the answer to this.
        unit = self._unit()
        return [self._measure(channel, unit) for channel in channels]

    def set_temperature(self, temperature: float) -> None:
        if not _LOWEST - 1e-9 <= temperature <= _HIGHEST + 1e-9:
            wanted = format_quantity(temperature, Kind.TEMPERATURE)
            raise InstrumentError(f"{wanted} is beyond the bath's range of -45 °C to 150 °C. Check the plan.")
        self._send(temperature, "Check its set-point limits.")
        self._set_point = temperature

    def switch_off(self) -> None:
        self._send(self.settings.idle_temperature, "Switch it off by hand.")

    def keep_alive(self) -> None:
        if self._set_point is not None:
            unit = self._unit()
            advice = "Check whether it restarted or was changed on its panel."
            check_in_force(self._set_point, self._shown_set_point(unit), unit, advice)

    def _send(self, temperature: float, advice: str) -> None:
        self._set_point = None
        unit = self._unit()
        shown = self._shown_set_point(unit, after=f"s={as_text(temperature, unit)}")
        check_in_force(temperature, shown, unit, advice)

    def _unit(self) -> Unit:
        return find_unit(self._serial.ask("u", "u: *([CF])")[1], Kind.TEMPERATURE)

    def _shown_set_point(self, unit: Unit, after: str | None = None) -> str:
        return self._serial.ask("s", f"set: *{_NUMBER} *{unit.symbol[-1]}", after=after)["number"]

    def _measure(self, channel: str, unit: Unit) -> Reading | NoReading:
        reply = self._serial.ask("t", f"t: *(?:{_NUMBER} *{unit.symbol[-1]}|{NO_VALUE})")
        raw, number = reply[0].removeprefix("t:").strip(), reply["number"]
        if number is None or not _LOWEST - _OVERSHOOT <= unit.to_si(float(number)) <= _HIGHEST + _OVERSHOOT:
            return NoReading(channel, "The bath shows no possible value. Check its control probe.", raw)
        return printed_reading(channel, number, unit, raw)
