"""The load on a balance, and how far it is moving."""

from typing import NamedTuple

from simulators.physics.world import World

_WINDOW = 2.0
# Buoyancy makes a weight follow the gas's mass only to within this share.
_BUOYANCY = 5e-4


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
        is_open = any(
            self._loop.is_open(valve) for valve in (built.diverter, built.drain, built.pump) if valve
        )
        return max(sway, abs(gas) * min(1.0, _WINDOW / (now.time - then.time)) if is_open else 0.0)

    def _look(self) -> _Look:
        return _Look(self._world.elapsed, self._loop.weight(self._tank), self._loop.tank_mass(self._tank))
