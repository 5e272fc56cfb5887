"""A balance under a weighed tank. Sources: Mettler Toledo's MT-SICS pages, and public drivers for I4."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal

from analysis.exceptions import InputError
from analysis.units import fields
from simulators.devices.sensing import RelativeError, Sensing
from simulators.devices.weighing import Load
from simulators.physics.world import World
from simulators.wire.simulator import Simulator

_KILOGRAMS = {"mg": 1e-6, "g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237}
# How far below zero it still shows a value, as a share of its capacity.
_UNDERLOAD = 0.02

_PositiveMass = Annotated[fields.Mass, fields.Positive]


class BalanceSettings(fields.Table):
    """Without a `tank` the pan is empty. A weight that moves by more than `stability_band` is unstable."""

    serial: fields.Text = "1100000001"
    tank: str | None = None
    unit: Literal["mg", "g", "kg", "t", "lb"] = "g"
    offset: fields.Mass = 0.0
    gain: RelativeError = 0.0
    noise: Annotated[fields.Mass, fields.NotNegative] = 0.3e-3
    resolution: _PositiveMass = 0.1e-3
    capacity: _PositiveMass = 1000.0
    stability_band: _PositiveMass = 1e-3
    tare: fields.Mass = 0.0


class MtSics(Simulator):
    """It answers `S` at once, with `S I` where a real balance would first wait for stability."""

    Settings = BalanceSettings
    settings: BalanceSettings
    can_freeze = has_fault_code = True
    _request_end = b"\r\n"

    def __init__(self, name: str, world: World, settings: BalanceSettings, wiring: Mapping[str, Any]) -> None:
        super().__init__(name, world, settings, wiring)
        self._sensor = Sensing(self._random, settings.offset, settings.gain, settings.noise)
        self._tare = settings.tare
        try:
            self._load = None if settings.tank is None else Load(world, settings.tank)
        except InputError as error:
            raise error.at(f"{name}: tank") from None

    def restart(self) -> None:
        super().restart()
        self._tare = 0.0

    def _answer(self, request: bytes) -> bytes:
        match request.removesuffix(b"\r\n"):
            case b"S":
                text = self._weigh(waits=True)
            case b"SI":
                text = self._weigh(waits=False)
            case b"TA":
                text = f"TA A {self._digits(self._tare):>10} {self.settings.unit}"
            case b"I4":
                text = f'I4 A "{self.settings.serial}"'
            case _:
                text = "ES"
        return f"{text}\r\n".encode("ascii", "replace")

    def _weigh(self, *, waits: bool) -> str:
        weight, movement = self._load.weigh() if self._load else (0.0, 0.0)
        mass = self.readings.shown("mass", self._sensor.indicate(weight))
        is_stable = self.readings.shown("movement", movement) <= self.settings.stability_band
        if math.isnan(mass) or mass > self.settings.capacity:
            return "S +"
        if mass < -_UNDERLOAD * self.settings.capacity:
            return "S -"
        if waits and not is_stable:
            return "S I"
        return f"S {'S' if is_stable else 'D'} {self._digits(mass - self._tare):>10} {self.settings.unit}"

    def _digits(self, mass: float) -> str:
        per_unit = _KILOGRAMS[self.settings.unit]
        # A display steps by a round number in whichever unit it shows.
        step = Decimal(f"{self.settings.resolution / per_unit:.0e}")
        return f"{round(mass / per_unit / float(step)) * step:f}"
