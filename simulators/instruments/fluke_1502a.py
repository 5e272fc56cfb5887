"""A Fluke 1502A thermometer readout with a Pt100. Source: its User's Guide, section 7."""

import math

from analysis.units import ZERO_CELSIUS, fields
from simulators.devices.sensing import PT100, Place, Sensing
from simulators.wire.fluke import FlukeSettings, FlukeSimulator


class ReadoutSettings(FlukeSettings):
    serial: fields.Text = "6A1202"
    time_stamp: bool = False
    position: str | None = None
    r0: fields.Resistance = PT100.r0


class Fluke1502A(FlukeSimulator):
    Settings = ReadoutSettings
    settings: ReadoutSettings

    def _power_on(self) -> None:
        super()._power_on()
        settings = self.settings
        self._place = Place(self.name, self.world, settings.position)
        self._sensor = Sensing(self._random, settings.offset, noise=settings.noise)
        self._second = -1
        self._stored = 0.0

    def _read(self, name: str) -> str:
        match name:
            case "*idn?":
                return f"HART,1502A,{self.settings.serial},SIMULATED"
            case "*ver":
                return "ver.1502A,SIMULATED"
            case "r0":
                return f"r0: {self.settings.r0:.4f}"
            case "fetc?" | "fetch?":
                return self._value()[0]
            case "t":
                minutes, second = divmod(int(self.world.elapsed), 60)
                stamp = f" {minutes // 60 % 24:02}:{minutes % 60:02}:{second:02}"
                return "t: {:>8} {}".format(*self._value()) + stamp * self.settings.time_stamp
        return ""

    def _value(self) -> tuple[str, str]:
        # It answers with the stored reading, so fast polling repeats a value.
        if (second := int(self.world.elapsed)) != self._second:
            self._second, self._stored = second, self._sensor.indicate(self._place.temperature())
        kelvin = self.readings.shown("temperature", self._stored)
        ohms = PT100.resistance(kelvin - ZERO_CELSIUS)
        # To first order, what it shows with another R0 than the probe's.
        kelvin += ohms * (PT100.r0 / self.settings.r0 - 1) / (PT100.r0 * PT100.a)
        celsius = kelvin - ZERO_CELSIUS
        value, letter = {
            "°C": (celsius, "C"),
            "°F": (32 + 1.8 * celsius, "F"),
            "K": (kelvin, "K"),
            "ohm": (ohms, "O"),
        }[self.wiring.get("unit", "°C")]
        return "......" if math.isnan(value) else f"{value:.3f}", letter
