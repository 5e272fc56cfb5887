"""One diversion into the pVTt tank or the weighed tank."""

import math

from acquisition.bench.primaries import PvttTank, WeighedTank
from analysis.units.allowance import parse_allowance
from benchmarks.coverage.loop import ROOM, Loop, State
from benchmarks.coverage.world import Recorder

_EVACUATED = 300.0
_FILLED_SHARE = 0.3
_TARE = 400.0
_SETTLING_SCANS, _SETTLING_INTERVAL = 5, 31.0


def _air_density(p: float, t: float, humidity: float) -> float:
    """The usual approximation for weighing, good to 0.02 %."""
    return (0.34848 * p / 100 - 0.9 * humidity * math.exp(0.061 * (t - 273.15))) / t


class Filling:
    """The tank goes from a vacuum to a share of the nozzle's `inlet` pressure."""

    def __init__(self, loop: Loop, tank: PvttTank | WeighedTank, inlet: float) -> None:
        world, self._loop, self._tank = loop.world, loop, tank
        self._states = {
            "before": (_EVACUATED, world.gauss(ROOM - 0.5, 0.1)),
            "after": (_FILLED_SHARE * inlet, world.gauss(ROOM + 1, 0.1)),
        }
        # As the diverter returns, the gas in the tank is still warm.
        self._pipe_at_end = 1.03 * _FILLED_SHARE * inlet, ROOM - 5
        self.in_the_lap = {tank.pressure: self._pipe_at_end[0], tank.inventory_temperature: ROOM - 5}

    def _content(self, when: str) -> float:
        state = self._states[when]
        return self._loop.volume(self._tank, state) * self._loop.density(*state)

    def collected(self, back_pressure: float) -> float:
        """The mass through the nozzle. `back_pressure` is that in the pipe before the diverter moves."""
        loop, tank = self._loop, self._tank
        pipe = tank.inventory_volume * (1 + loop.world.bounded("inventory") * tank.inventory_uncertainty)
        held_up = pipe * (loop.density(*self._pipe_at_end) - loop.density(back_pressure, ROOM - 5))
        gain = self._content("after") - self._content("before")
        return (gain + held_up) * (1 + loop.world.gauss(0, tank.repeatability))

    def _off_the_line(self, name: str, when: str) -> float:
        """The constant part of a certificate may be one of linearity, and so differ between two loads."""
        sensor = self._loop.bench.sensors[name]
        paper = sensor.certificate
        constant = parse_allowance(paper.uncertainty, sensor.kind).absolute
        return self._loop.world.normal(paper.number, when) * constant / paper.k

    def _weighed(self, tank: WeighedTank, when: str, state: State) -> dict[str, float]:
        loop, world = self._loop, self._loop.world
        room = world.gauss(100_000, 50), world.gauss(ROOM, 0.2), world.gauss(0.5, 0.01)
        outer = tank.outer_volume * (1 + world.bounded("outer volume") * tank.outer_volume_uncertainty)
        outer *= loop.volume(tank, (101325, state[1])) / tank.volume
        outer += loop.volume(tank, state) - loop.volume(tank, (101325, state[1]))
        shown = (_TARE + self._content(when) - _air_density(*room) * outer) / (1 - 1.2 / 8000)
        shown += world.gauss(0, tank.weighing_repeatability) + self._off_the_line(tank.balance, when)
        return {tank.balance: shown} | dict(zip(("air_p", "air_t", "air_h"), room, strict=True))

    def settle(self, run: Recorder, lap: int, when: str) -> None:
        world, tank = self._loop.world, self._tank
        p, t = state = self._states[when]
        truths = {tank.pressure: p + self._off_the_line(tank.pressure, when), tank.temperature: t}
        if isinstance(tank, WeighedTank):
            truths |= self._weighed(tank, when, state)
        else:
            truths[tank.temperature] += world.bounded("gradient", when) * tank.temperature_gradient
        for _ in range(_SETTLING_SCANS):
            run.scan(f"lap {lap} {when}", world.read(self._loop.bench, truths))
            run.time += _SETTLING_INTERVAL
