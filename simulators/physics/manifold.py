"""The gas volume that all pressure sensors share."""

import math
from bisect import bisect_right
from random import Random

from simulators.physics.course import Course
from simulators.physics.ripple import Ripple
from simulators.physics.settings import WorldSettings

_RIPPLE_PERIOD = 8.0
_VENT_SETTLING = 1.0
_VENT_SPEED_UP = 3.0


class Manifold:
    def __init__(self, settings: WorldSettings, random: Random) -> None:
        self._settings = settings
        self._course = Course(settings.ambient_pressure)
        self._ripple = Ripple(random, settings.pressure_fluctuation, _RIPPLE_PERIOD)
        # Control goes on at the first of these times, off at the second, and so on.
        self._switch_times: list[float] = []

    @property
    def is_controlled(self) -> bool:
        return len(self._switch_times) % 2 == 1

    def pressure(self, time: float) -> float:
        was_controlled = bisect_right(self._switch_times, time) % 2 == 1
        return max(0.0, self._course.value(time) + (self._ripple.value(time) if was_controlled else 0.0))

    def control(self, time: float, target: float, slew: float = math.inf) -> None:
        self._switch(time, on=True)
        rate = min(slew, self._settings.pressure_slew)
        self._course.steer(time, target, self._settings.pressure_settling, rate)

    def shut_in(self, time: float) -> None:
        """Stop controlling or venting. The gas stays where it is."""
        self._switch(time, on=False)
        self._course.hold(time, self._course.value(time))

    def vent(self, time: float) -> None:
        self._switch(time, on=False)
        rate = _VENT_SPEED_UP * self._settings.pressure_slew
        self._course.steer(time, self._settings.ambient_pressure, _VENT_SETTLING, rate)

    def set_by_hand(self, time: float, pressure: float) -> None:
        self._switch(time, on=False)
        self._course.hold(time, pressure)

    def _switch(self, time: float, *, on: bool) -> None:
        if on != self.is_controlled:
            self._switch_times.append(time)
