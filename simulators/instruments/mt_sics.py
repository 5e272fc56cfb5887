"""A balance under a weighed tank. Sources: Mettler Toledo's MT-SICS pages, and public drivers for I4."""

import math
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from analysis.exceptions import located
from analysis.units import fields
from simulators.devices.sensing import RelativeError, Sensing
from simulators.physics.world import World
from simulators.wire.simulator import Simulator

_WINDOW = 2.0
# Buoyancy makes a weight follow the gas's mass only to within this share.
_BUOYANCY = 5e-4
_KILOGRAMS = {"mg": 1e-6, "g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237}
# How far below zero it still shows a value, as a share of its capacity.
_UNDERLOAD = 0.02

_PositiveMass = Annotated[fields.Mass, fields.Positive]


class _Look(NamedTuple):
    time: float
    weight: float
    gas: float


class Load:
    """A tank has no past to ask for, and a reply cannot wait for a clock that only jumps.

    So the movement is judged from the looks of the last two seconds, and from the one before this.
    """

    def __init__(self, world: World, tank: str) -> None:
        self._world = world
        self._loop = world.require_loop()
        self._tank = tank
        self._looks = [self._look()]

    def weigh(self) -> tuple[float, float]:
        """The weight, and its movement within two seconds."""
        now = self._look()
        earlier = [look for look in self._looks if look.time < now.time]
        recent = [look for look in earlier if look.time >= now.time - _WINDOW]
        self._looks = [*(recent or earlier[-1:]), now]
        movements = [abs(now.weight - look.weight) for look in recent]
        if earlier:
            movements.append(self._movement_since(earlier[-1], now))
        return now.weight, max(movements, default=0.0)

    def _movement_since(self, then: _Look, now: _Look) -> float:
        gas = now.gas - then.gas
        sway = abs(now.weight - then.weight - gas) - _BUOYANCY * abs(gas)
        built = self._loop.settings.tanks[self._tank]
        valves = built.diverter, built.drain, built.pump
        is_open = any(self._loop.is_open(valve) for valve in valves if valve)
        return max(sway, abs(gas) * min(1.0, _WINDOW / (now.time - then.time)) if is_open else 0.0)

    def _look(self) -> _Look:
        return _Look(self._world.elapsed, self._loop.weight(self._tank), self._loop.tank_mass(self._tank))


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

    def _power_on(self) -> None:
        settings = self.settings
        self._sensor = Sensing(self._random, settings.offset, settings.gain, settings.noise)
        self._tare = settings.tare
        with located(self.name, "tank"):
            self._load = None if settings.tank is None else Load(self.world, settings.tank)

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
