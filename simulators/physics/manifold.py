"""The gas volume that all pressure sensors share."""

import math
from bisect import bisect_right
from random import Random

from simulators.physics.course import Vessel
from simulators.physics.fluctuation import Ripple
from simulators.physics.settings import WorldSettings

_RIPPLE_PERIOD = 8.0
_VENT_SETTLING = 1.0
_VENT_SPEED_UP = 3.0


class Manifold:
    def __init__(self, settings: WorldSettings, random: Random) -> None:
        self._settings = settings
        self.vessel = Vessel(settings.ambient_pressure)
        self._ripple = Ripple(random, settings.pressure_fluctuation, _RIPPLE_PERIOD)
        # Control goes on at the first of these times, off at the second, and so on.
        self._switch_times: list[float] = []

    @property
    def is_controlled(self) -> bool:
        return len(self._switch_times) % 2 == 1

    def pressure(self, time: float) -> float:
        was_controlled = bisect_right(self._switch_times, time) % 2 == 1
        ripple = self._ripple.value(time) if was_controlled else 0.0
        return max(0.0, self.vessel.course.value(time) + ripple)

    def control(self, time: float, target: float, slew: float = math.inf) -> None:
        self._switch(time, on=True)
        rate = min(slew, self._settings.pressure_slew)
        self.vessel.control(time, target, self._settings.pressure_settling, rate)

    def shut_in(self, time: float) -> None:
        """Stop controlling or venting. The gas stays where it is."""
        self._switch(time, on=False)
        self.vessel.hold(time)

    def vent(self, time: float) -> None:
        self._switch(time, on=False)
        rate = _VENT_SPEED_UP * self._settings.pressure_slew
        self.vessel.vent(time, _VENT_SETTLING, rate)

    def set_by_hand(self, time: float, pressure: float) -> None:
        self._switch(time, on=False)
        self.vessel.hold(time, pressure)

    def vent_by_hand(self, time: float) -> None:
        self._switch(time, on=False)
        self.vessel.vent_at_once(time)

    def _switch(self, time: float, *, on: bool) -> None:
        if on != self.is_controlled:
            self._switch_times.append(time)
