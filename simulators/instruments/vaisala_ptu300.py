"""Vaisala PTU300 barometer, thermometer and hygrometer.

Sources: User's Guide M210796EN-G; the replies to ?, FORM and UNIT as the MSL-Equipment driver expects them.
"""

import re

from analysis.units import Kind, fields, find_unit
from simulators.devices.sensing import Sensing
from simulators.physics.quantities import PressureSpread, Share, TemperatureSpread
from simulators.wire.simulator import Simulator

_DEFAULT_FORM = '"P=" 5.1 P " " U " T=" 3.1 T " " U " RH=" 3.1 RH " " U #r #n'
_FIELD = re.compile(r'"[^"]*"|[0-9]\.[0-9]|[#\\](?:RN|[RNT])|ERR|SN|RH|P|T|U[0-9]?', re.IGNORECASE)
_CONTROL_CHARACTERS = {"R": "\r", "N": "\n", "RN": "\r\n", "T": "\t"}
_PRESSURE_UNITS = {unit.upper(): unit for unit in ("hPa", "mbar", "kPa", "Pa", "bar", "psi")}


class PtuSettings(fields.Table):
    serial: fields.Text = "P5000001"
    pressure_offset: fields.PressureDifference = 0.0
    temperature_offset: fields.TemperatureDifference = 0.0
    humidity_offset: fields.Ratio = 0.0
    pressure_noise: PressureSpread = 1.0
    temperature_noise: TemperatureSpread = 0.01
    humidity_noise: Share = 0.0005
    echo: bool = False
    prompt: bool = True
    form_answers_ok: bool = True


class VaisalaPtu300(Simulator):
    Settings = PtuSettings
    settings: PtuSettings
    can_freeze = True
    _request_end = rb"\r\n?|\n"

    def _power_on(self) -> None:
        settings = self.settings
        self._barometer = Sensing(self._random, settings.pressure_offset, noise=settings.pressure_noise)
        self._thermometer = Sensing(
            self._random, settings.temperature_offset, noise=settings.temperature_noise
        )
        self._hygrometer = Sensing(self._random, settings.humidity_offset, noise=settings.humidity_noise)
        self._form = _DEFAULT_FORM
        self._pressure_unit = "hPa"
        self._is_metric = True

    def _answer(self, request: bytes) -> bytes:
        line = request.decode("ascii", "replace").strip()
        command, _, argument = line.partition(" ")
        if command.upper() == "SEND":
            output = self._message()
        else:
            output = "".join(f"{text}\r\n" for text in self._obey(command.upper(), argument.strip()))
        echo = f"{line}\r\n" if self.settings.echo else ""
        return (echo + output + (">" if self.settings.prompt else "")).encode("ascii", "replace")

    def _obey(self, command: str, argument: str) -> list[str]:
        match command:
            case "?":
                return [
                    "PTU300 / SIMULATED",
                    f"Serial number  : {self.settings.serial}",
                    self._describe_form(),
                    "Module 1       : BARO-1",
                    "Module 2       : not installed",
                ]
            case "ERRS":
                return ["No errors"]
            case "FORM":
                return self._set_form(argument)
            case "UNIT":
                return self._set_unit(argument.upper().split())
        return []

    def _describe_form(self) -> str:
        return "Output format  : " + self._form.replace("#", "\\")

    def _set_form(self, form: str) -> list[str]:
        if form in ("", "?"):
            return [self._describe_form()]
        if form != "/" and _FIELD.sub("", form).strip():
            return []
        self._form = _DEFAULT_FORM if form == "/" else form
        return ["OK" if self.settings.form_answers_ok else self._describe_form()]

    def _set_unit(self, words: list[str]) -> list[str]:
        match words:
            case ["P", unit] if unit in _PRESSURE_UNITS:
                self._pressure_unit = _PRESSURE_UNITS[unit]
                return [f"P units        : {self._pressure_unit}"]
            case ["M" | "N" as system]:
                self._is_metric = system == "M"
            case [_, *_]:
                return []
        return [f"Output units   : {'metric' if self._is_metric else 'non metric'}"]

    def _measure(self, quantity: str) -> tuple[float, str]:
        if quantity == "P":
            unit = find_unit(self._pressure_unit, Kind.PRESSURE)
            return unit.from_si(self._barometer.indicate(self.world.ambient_pressure)), self._pressure_unit
        if quantity == "T":
            scale = "C" if self._is_metric else "F"
            unit = find_unit(scale, Kind.TEMPERATURE)
            return unit.from_si(self._thermometer.indicate(self.world.ambient_temperature)), f"'{scale}"
        return 100 * min(max(self._hygrometer.indicate(self.world.ambient_humidity), 0), 1), "%RH"

    def _message(self) -> str:
        message, unit, digits, decimals = "", "", 4, 1
        for field in _FIELD.findall(self._form):
            name = field.upper()
            if name.startswith('"'):
                message += field[1:-1]
            elif name[0].isdigit():
                digits, decimals = int(name[0]), int(name[2])
            elif name[0] in "#\\":
                message += _CONTROL_CHARACTERS[name[1:]]
            elif name.startswith("U"):
                message += unit.ljust(int(name[1:] or 0))
            elif name in ("ERR", "SN"):
                message += "0000" if name == "ERR" else self.settings.serial
            else:
                value, unit = self._measure(name)
                value = self.readings.shown((name, unit), value)
                message += f"{value:{digits + bool(decimals) + decimals}.{decimals}f}"
        return message
