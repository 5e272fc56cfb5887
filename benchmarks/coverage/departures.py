"""Ways in which a real meter departs from any one curve in Re. The evaluation is told of none."""

import math
from typing import Literal, NamedTuple

from benchmarks.coverage.world import World

DepartureKind = Literal["step", "offset", "friction", "hysteresis"]
# From about a point's own scatter to more than ten times its U.
SIZES = (1e-4, 1e-2)


class Departure(NamedTuple):
    """`size` is the step between the pressures or the directions, or else the error at the lowest flow."""

    kind: DepartureKind
    size: float
    lowest_flow: float
    lowest_pressure: float

    def at(self, flow: float, pressure: float, *, rising: bool) -> float:
        shapes = {
            "step": float(pressure > self.lowest_pressure),
            "offset": self.lowest_flow / flow,
            "friction": (self.lowest_flow / flow) ** 2 * self.lowest_pressure / pressure,
            "hysteresis": 0.5 - rising,
        }
        return self.size * shapes[self.kind]


def drawn(
    world: World, kind: DepartureKind, flow: float, pressure: float, size: float | None = None
) -> Departure:
    """Without `size`, it is even in the logarithm over `SIZES`. Friction only ever slows a meter."""
    size = size or math.exp(world.uniform(*map(math.log, SIZES)))
    return Departure(kind, size * (-1 if kind == "friction" else world.choice((-1, 1))), flow, pressure)
