"""A Fluke 7341 bath. Sources: the PyMeasure driver and its test, and the 7102 User's Guide."""

import math
from contextlib import suppress
from typing import Literal

from analysis.units import ZERO_CELSIUS, Kind, fields, find_unit
from simulators.devices.sensing import Sensing
from simulators.wire.fluke import FlukeSettings, FlukeSimulator


class BathSettings(FlukeSettings):
    serial: fields.Text = "B70001"
    unit: Literal["°C", "°F"] = "°C"
    range: fields.TemperatureRange = (ZERO_CELSIUS - 45, ZERO_CELSIUS + 150)


class Fluke7341(FlukeSimulator):
    Settings = BathSettings
    settings: BathSettings

    def _power_on(self) -> None:
        super()._power_on()
        settings = self.settings
        self._sensor = Sensing(self._random, settings.offset, noise=settings.noise)
        self._unit = find_unit(settings.unit, Kind.TEMPERATURE)
        self._set_point = self.world.ambient_temperature

    def _let_go(self) -> None:
        self.world.bath.switch_off(self.world.elapsed)

    def _write(self, name: str, value: str) -> None:
        if name == "u" and value in ("c", "f"):
            self._unit = find_unit(value, Kind.TEMPERATURE)
        elif name == "s":
            with suppress(ValueError):
                self._steer(self._unit.to_si(float(value)))

    def _steer(self, set_point: float) -> None:
        lowest, highest = self.settings.range
        if lowest - 1e-9 <= set_point <= highest + 1e-9:
            self._set_point = set_point
            self.world.bath.control(self.world.elapsed, self._sensor.true_value(set_point))

    def _read(self, name: str) -> str:
        letter = self._unit.symbol[-1]
        match name:
            case "*ver":
                return "ver.7341,SIMULATED"
            case "u":
                return f"u: {letter}"
            case "s":
                return f"set: {self._unit.from_si(self._set_point):.2f} {letter}"
            case "t":
                shown = self.readings.shown("temperature", self._sensor.indicate(self.world.temperature))
                return f"t: {self._unit.from_si(0.0 if math.isnan(shown) else shown):.2f} {letter}"
        return ""
