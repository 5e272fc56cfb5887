"""What simple sensors have in common: their imperfections, their place, and the platinum probe."""

from dataclasses import dataclass
from random import Random
from typing import Annotated

from pydantic import AfterValidator

from analysis.exceptions import InputError, located
from analysis.units import fields
from simulators.physics.world import World


def _moderate(value: float) -> float:
    if abs(value) > 0.5:
        raise InputError("is an error, not a factor, and must be from -50 % to 50 %. Write 0 % for none.")
    return value


RelativeError = Annotated[fields.Ratio, AfterValidator(_moderate)]


@dataclass(frozen=True)
class Sensing:
    """`gain` is a relative error and `noise` a standard deviation. A `resolution` of 0 rounds nothing."""

    random: Random
    offset: float = 0.0
    gain: float = 0.0
    noise: float = 0.0
    resolution: float = 0.0

    def indicate(self, true: float) -> float:
        value = true * (1 + self.gain) + self.offset + self.random.gauss(0, self.noise)
        return round(value / self.resolution) * self.resolution if self.resolution else value

    def true_value(self, indicated: float) -> float:
        """Where a controller that trusts this sensor ends up."""
        return (indicated - self.offset) / (1 + self.gain)


class Place:
    """On the manifold and in the bath, or at a position of the flow loop."""

    def __init__(self, name: str, world: World, position: str | None, key: str = "position") -> None:
        self._world = world
        self._position = position
        with located(name, key):
            self._loop = None if position is None else world.require_loop(position)

    def pressure(self, *, gauge: bool = False) -> float:
        absolute = self._world.pressure if self._loop is None else self._loop.pressure(self._position)
        return absolute - self._world.ambient_pressure if gauge else absolute

    def temperature(self) -> float:
        if self._loop is None:
            return self._world.reference_probe_temperature
        return self._loop.temperature(self._position)


class Platinum(fields.Table):
    """A true Callendar-Van Dusen curve. The defaults are those of IEC 60751."""

    r0: fields.Resistance = 100.0
    a: float = 3.9083e-3
    b: float = -5.775e-7
    c: float = -4.183e-12

    def resistance(self, celsius: float) -> float:
        below_zero = self.c * (celsius - 100) * min(celsius, 0) ** 3
        return self.r0 * (1 + self.a * celsius + self.b * celsius**2 + below_zero)


PT100 = Platinum()
