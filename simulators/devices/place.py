"""Where a single sensor sits: on the manifold and in the bath, or at a position of the flow loop."""

from analysis.exceptions import InputError
from simulators.physics.world import World


class Place:
    def __init__(self, name: str, world: World, position: str | None, key: str = "position") -> None:
        self._world = world
        self._position = position
        try:
            self._loop = None if position is None else world.require_loop(position)
        except InputError as error:
            raise error.at(f"{name}: {key}") from None

    def pressure(self, *, gauge: bool = False) -> float:
        absolute = self._world.pressure if self._loop is None else self._loop.pressure(self._position)
        return absolute - self._world.ambient_pressure if gauge else absolute

    def temperature(self) -> float:
        if self._loop is None:
            return self._world.reference_probe_temperature
        return self._loop.temperature(self._position)
