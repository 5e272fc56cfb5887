"""A piston that travels with the gas, past two switches."""

from random import Random

from simulators.physics.loop.primary_settings import ProverSettings
from simulators.physics.loop.switches import Switches

# Both switches lag by this many standard deviations, so that no signal comes before its cause.
_LAG = 5.0
# A piston at rest is not on its first switch.
_SHORTEST_RUN_UP = 1e-9


class Prover:
    """The piston's travel is counted in volumes between the switches."""

    def __init__(self, settings: ProverSettings, ambient_pressure: float, random: Random) -> None:
        self.settings = settings
        self.missed_switch = settings.missed_switch
        self.switches = Switches()
        self._ambient = ambient_pressure
        self._random = random
        self._is_launched = False
        self._delays = [0.0, 0.0]
        self._start = self._end = 0.0
        self._from = self._to = self._farthest = 0.0

    def begin(self, time: float, *, is_launched: bool) -> None:
        if is_launched and not self._is_launched:
            scatter = self.settings.switch_scatter
            self._delays = [scatter * max(0.0, self._random.gauss(_LAG, 1)) for _ in self._delays]
            self._to = self._farthest = 0.0
        self._is_launched = is_launched
        self._start = self._end = time
        self._from = self._to
        self._farthest = max(self._farthest, self._to)

    def sweep(self, end: float, volume: float, pressure: float, temperature: float) -> None:
        """This volume of gas passes from `begin` until `end`."""
        if not self._is_launched:
            return
        travel = volume / self.settings.true_volume(pressure - self._ambient, temperature)
        self._end, self._to = end, max(0.0, self._from + travel)
        first = max(self.settings.run_up / self.settings.volume, _SHORTEST_RUN_UP)
        for number, mark in enumerate((first, first + 1), start=1):
            if self._farthest < mark <= self._to and number != self.missed_switch:
                time = self._start + (end - self._start) * (mark - self._from) / travel
                self.switches.trip(time, self._delays[number - 1])

    def end_at(self, time: float) -> None:
        if time < self._end:
            self._to = self._from + (self._to - self._from) * (time - self._start) / (self._end - self._start)
            self._end = time
        self.switches.end_at(time)
