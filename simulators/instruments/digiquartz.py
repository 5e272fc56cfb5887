"""A Paroscientific Digiquartz transmitter. Sources: a device log, its manual's frame, and public drivers."""

import re
from typing import Literal

from analysis.units import ZERO_CELSIUS, fields
from simulators.devices.sensing import Place, RelativeError, Sensing
from simulators.physics.quantities import PressureSpread
from simulators.wire.simulator import Simulator

_FRAME = re.compile(r"(?:\*(?P<unlocked>\d\d)\d\dEW)?\*(?P<to>\d\d)(?P<sender>\d\d)(?P<text>[^*]*)")
# By the value of UN: pascals per unit, and the decimals that resolve about 0.1 Pa.
_UNITS = {"1": (6894.757293, 5), "2": (100.0, 3), "3": (1e5, 6), "4": (1e3, 4), "5": (1e6, 7)}
_CODES = {"psi": "1", "hPa": "2", "bar": "3", "kPa": "4", "MPa": "5"}


class DigiquartzSettings(fields.Table):
    serial: fields.Text = "140001"
    unit: Literal["psi", "hPa", "bar", "kPa", "MPa"] = "hPa"
    offset: fields.PressureDifference = 0.0
    gain: RelativeError = 0.0
    noise: PressureSpread = 2.0
    position: str | None = None
    adder: float = 0.0
    multiplier: float = 1.0
    tare: fields.PressureDifference | None = None


class Digiquartz(Simulator):
    Settings = DigiquartzSettings
    settings: DigiquartzSettings
    can_freeze = True
    outlives_restart = (*Simulator.outlives_restart, "_unit")

    def _power_on(self) -> None:
        settings = self.settings
        self._place = Place(self.name, self.world, settings.position)
        self._sensor = Sensing(self._random, settings.offset, settings.gain, settings.noise)
        self._unit = _CODES[settings.unit]
        self._tare = settings.tare

    @property
    def _address(self) -> str:
        return f"{self.wiring.get('address') or 1:02}"

    def is_meant(self, request: bytes) -> bool:
        return request.startswith(f"*{self._address}".encode())

    def _answer(self, request: bytes) -> bytes:
        frame = _FRAME.fullmatch(request.decode("ascii", "replace").strip())
        if frame is None or frame["to"] != self._address:
            return b""
        name, _, value = frame["text"].partition("=")
        if value and frame["unlocked"] == self._address:
            self._write(name, value)
        text = self._read(name)
        return f"*{frame['sender']}{self._address}{text}\r\n".encode("ascii", "replace") if text else b""

    def _write(self, name: str, value: str) -> None:
        if name == "UN" and value in _UNITS:
            self._unit = value
        elif name == "ZS" and value in ("0", "1"):
            self._tare = self._pressure() if value == "1" else None

    def _read(self, name: str) -> str:
        if name == "P3":
            pascals, decimals = _UNITS[self._unit]
            shown = (self._pressure() - (self._tare or 0)) / pascals
            return f"{self.settings.multiplier * (shown + self.settings.adder):.{decimals}f}"
        if name == "Q3":
            return f"{self.world.ambient_temperature - ZERO_CELSIUS:.3f}"
        tare = int(self._tare is not None)
        stored = {"SN": self.settings.serial, "VR": "SIMULATED", "UN": self._unit, "ZS": tare}
        stored |= {"PA": f"{self.settings.adder:.7f}", "PM": f"{self.settings.multiplier:.7f}"}
        return f"{name}={stored[name]}" if name in stored else ""

    def _pressure(self) -> float:
        true = self._place.pressure(gauge=self.wiring.get("measures") == "gauge pressure")
        return self.readings.shown("pressure", self._sensor.indicate(true))
