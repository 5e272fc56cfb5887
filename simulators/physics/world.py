"""One bench that all simulators share."""

import threading
from collections.abc import Collection, Mapping
from random import Random
from types import MappingProxyType
from typing import Generic, Protocol, TypeVar, cast

from analysis.exceptions import InputError
from analysis.units import BAR
from simulators.physics.bath import Bath
from simulators.physics.loop.loop import Loop
from simulators.physics.manifold import Manifold
from simulators.physics.settings import Defects, WorldSettings
from simulators.physics.wires import GateLine, PulseLine

_HARMLESS_PRESSURE = 0.1 * BAR
_Value = TypeVar("_Value")


class TimeSource(Protocol):
    def now(self) -> float:
        """Seconds since 1970 in UTC."""


class _Defect(Generic[_Value]):
    """An attribute of the world that takes effect from the moment it is set."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, world: "World", owner: type) -> _Value:
        value = getattr(world.defects, self._name)
        # A change in place would have no effect, so it must fail.
        return cast(_Value, MappingProxyType(value) if isinstance(value, dict) else value)

    def __set__(self, world: "World", value: _Value) -> None:
        with world.lock:
            world.spoil(world.defects.model_copy(update={self._name: value}))


class World:
    """The true values, in SI, and what a person can do to them with no instrument.

    Simulators hold `lock` while they use `manifold`, `bath`, `pulses` or `gate`, whose times are `elapsed`
    seconds.
    """

    leak = _Defect[float]()
    blocked_vent = _Defect[bool]()
    temperature_swing = _Defect[float]()
    leaking_valves = _Defect[Mapping[str, float]]()
    stuck_valves = _Defect[Collection[str]]()

    def __init__(self, settings: WorldSettings, clock: TimeSource) -> None:
        self.settings = settings
        self.clock = clock
        self.lock = threading.RLock()
        self.manifold = Manifold(settings, self.random("world/manifold"))
        self.bath = Bath(settings, self.random("world/bath"))
        self.pulses = PulseLine()
        self.gate = GateLine()
        self._hand = self.random("world/hand")
        self._start = clock.now()
        self._elapsed = 0.0
        self.loop = None if settings.loop is None else Loop(settings.loop, self)
        self.defects = Defects()
        if settings.model_fields_set & Defects.model_fields.keys():
            self.spoil(settings)

    def spoil(self, defects: Defects) -> None:
        """From now on the manifold, the bath and the loop have these defects, and no others."""
        sizes = defects.leak, defects.temperature_swing, *defects.leaking_valves.values()
        if not all(size >= 0 for size in sizes):
            raise InputError("A leak or a swing cannot be negative. Give 0 for none.")
        with self.lock:
            if self.loop is not None or defects.leaking_valves or defects.stuck_valves:
                self.require_loop().spoil(defects)
            self.manifold.vessel.spoil(self.elapsed, defects.leak, is_vent_blocked=defects.blocked_vent)
            self.bath.swing.change(self.elapsed, defects.temperature_swing)
            self.defects = defects

    def require_loop(self, *positions: str | None) -> Loop:
        """The loop, for an instrument that is connected to it at these positions."""
        if self.loop is None:
            raise InputError("there is no simulated flow loop. Add a [simulation.loop] table.")
        for position in positions:
            if position is not None:
                self.loop.require_position(position)
        return self.loop

    def random(self, name: str) -> Random:
        """A stream that depends on the seed and the name alone."""
        return Random(f"{self.settings.seed}/{name}")

    @property
    def elapsed(self) -> float:
        with self.lock:
            # Rounded, so that the date on which a run starts leaves no trace in the last digits.
            self._elapsed = max(self._elapsed, round(self.clock.now() - self._start, 4))
            return self._elapsed

    @property
    def pressure(self) -> float:
        with self.lock:
            return self.manifold.pressure(self.elapsed)

    @property
    def temperature(self) -> float:
        with self.lock:
            return self.bath.temperature(self.elapsed)

    @property
    def reference_probe_temperature(self) -> float:
        with self.lock:
            return self.bath.temperature(self.elapsed, self.settings.reference_probe_lag)

    @property
    def ambient_pressure(self) -> float:
        return self.settings.ambient_pressure

    @property
    def ambient_temperature(self) -> float:
        return self.settings.ambient_temperature

    @property
    def ambient_humidity(self) -> float:
        return self.settings.ambient_humidity

    @property
    def is_safe(self) -> bool:
        """Vented, with the controller, the bath and the generator's output off, and the loop at rest."""
        with self.lock:
            if self.loop is not None and not self.loop.is_safe:
                return False
            active = self.manifold.is_controlled or self.bath.is_on(self.elapsed) or self.pulses.is_driven
            return not active and abs(self.pressure - self.ambient_pressure) < _HARMLESS_PRESSURE

    def pump_to(self, pressure: float) -> None:
        """A hand pump lands near the value. The pumping is over when this returns."""
        with self.lock:
            miss = self.settings.hand_pump_scatter * self._hand.uniform(-1, 1)
            self.manifold.set_by_hand(self.elapsed, pressure * (1 + miss))

    def vent(self) -> None:
        """Open the hand valve. The gas is out when this returns, unless the vent is blocked."""
        with self.lock:
            self.manifold.vent_by_hand(self.elapsed)

    def set_bath(self, temperature: float) -> None:
        with self.lock:
            self.bath.control(self.elapsed, temperature)

    def bath_off(self) -> None:
        with self.lock:
            self.bath.switch_off(self.elapsed)

    def send_pulses(self, count: int, frequency: float) -> None:
        """Start a burst, which lasts count / frequency seconds of the clock."""
        if count < 0 or not frequency > 0:
            raise InputError(f"Cannot send {count} pulses at {frequency} Hz. Both must be positive.")
        with self.lock:
            self.pulses.send(self.elapsed, count, frequency)
