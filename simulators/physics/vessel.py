"""A volume of gas that is controlled, shut in or vented, and that may leak."""

import math
from collections.abc import Callable

from simulators.physics.course import Course

_LEAK_FADES_IN = 1.0


class Vessel:
    """`leak` is how fast the pressure moves towards ambient when the gas is shut in, in Pa/s."""

    def __init__(self, ambient: float) -> None:
        self.course = Course(ambient)
        self.leak = 0.0
        self.is_vent_blocked = False
        self._ambient = ambient
        self._carry_on: Callable[[float], None] = self.hold

    def spoil(self, time: float, leak: float, *, is_vent_blocked: bool) -> None:
        self.leak, self.is_vent_blocked = leak, is_vent_blocked
        self._carry_on(time)

    def control(self, time: float, target: float, settling: float, rate: float) -> None:
        self._carry_on = lambda later: self.control(later, target, settling, rate)
        if self.leak >= rate:
            self._sink(time)
            return
        # A controller feeds the leak only while it is short of its set-point.
        shortfall = min(self.leak * settling, abs(target - self._ambient))
        self.course.steer(time, target - math.copysign(shortfall, target - self._ambient), settling, rate)

    def hold(self, time: float, pressure: float | None = None) -> None:
        self._carry_on = self.hold
        self.course.hold(time, self.course.value(time) if pressure is None else pressure)
        if self.leak:
            self._sink(time)

    def vent(self, time: float, settling: float, rate: float) -> None:
        if self.is_vent_blocked:
            self.hold(time)
        else:
            self.course.steer(time, self._ambient, settling, rate)
        self._carry_on = lambda later: self.vent(later, settling, rate)

    def vent_at_once(self, time: float) -> None:
        self.hold(time, None if self.is_vent_blocked else self._ambient)

    def _sink(self, time: float) -> None:
        self.course.steer(time, self._ambient, _LEAK_FADES_IN, self.leak)
