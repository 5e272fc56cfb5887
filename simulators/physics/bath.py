"""The liquid in which all temperature probes stand."""

import math
from random import Random

from simulators.physics.course import Course
from simulators.physics.fluctuation import Ripple, Swing
from simulators.physics.settings import WorldSettings

_RIPPLE_PERIOD = 60.0
_IDLE_SETTLING = 3600.0


class Bath:
    def __init__(self, settings: WorldSettings, random: Random) -> None:
        self._settings = settings
        self._course = Course(settings.ambient_temperature)
        self._ripple = Ripple(random, settings.bath_fluctuation, _RIPPLE_PERIOD)
        self._on_until = 0.0
        self.swing = Swing()

    def is_on(self, time: float) -> bool:
        return time < self._on_until

    def temperature(self, time: float, lag: float = 0.0) -> float:
        """Of the liquid, or of a probe with the time constant `lag`."""
        return self._course.lagged(time, lag) + self._ripple.value(time, lag) + self.swing.value(time, lag)

    def control(self, time: float, target: float, until: float = math.inf) -> None:
        """`until` is when a watchdog will switch the bath off, unless this is called again."""
        self._course.steer(time, target, self._settings.bath_settling, self._settings.bath_ramp)
        self._on_until = until
        if math.isfinite(until):
            self.switch_off(until)

    def switch_off(self, time: float) -> None:
        self._course.steer(time, self._settings.ambient_temperature, _IDLE_SETTLING)
        self._on_until = time
