"""A display that a person reads."""

from collections.abc import Callable

from analysis.exceptions import InputError, located
from analysis.units import ZERO_CELSIUS, Kind, fields, parse_quantity
from simulators.devices.sensing import RelativeError
from simulators.physics.world import World

_QUANTITIES: dict[str, tuple[Kind, Callable[[World], float]]] = {
    "pressure": (Kind.PRESSURE, lambda world: world.pressure),
    "gauge_pressure": (Kind.PRESSURE, lambda world: world.pressure - world.ambient_pressure),
    "temperature": (Kind.TEMPERATURE, lambda world: world.reference_probe_temperature),
    "ambient_pressure": (Kind.PRESSURE, lambda world: world.ambient_pressure),
    "ambient_temperature": (Kind.TEMPERATURE, lambda world: world.ambient_temperature),
    "ambient_humidity": (Kind.RATIO, lambda world: world.ambient_humidity),
}


class GaugeSettings(fields.Table):
    offset: str | None = None
    gain: RelativeError = 0.0


class Gauge:
    def __init__(self, name: str, world: World, quantity: str, settings: GaugeSettings) -> None:
        if quantity not in _QUANTITIES:
            raise InputError(f"{name}: no gauge shows '{quantity}'. Use one of {', '.join(_QUANTITIES)}.")
        self.name = name
        self.world = world
        self.quantity = quantity
        self.settings = settings
        kind, self._true_value = _QUANTITIES[quantity]
        self._scale_zero = ZERO_CELSIUS if kind is Kind.TEMPERATURE else 0.0
        with located(name, "offset"):
            self._offset = (
                0.0 if settings.offset is None else parse_quantity(settings.offset, kind.difference)
            )

    def show(self) -> float:
        """The indication in SI."""
        true = self._true_value(self.world)
        return true + self._offset + self.settings.gain * (true - self._scale_zero)
