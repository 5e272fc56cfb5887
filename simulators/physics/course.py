"""Quantities that are steered towards targets, in closed form, so that a jump in time costs nothing."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

_LEAK_FADES_IN = 1.0


@dataclass(frozen=True)
class _Leg:
    """From `start` on, the value is level + slope s + excess exp(-s / settling), s seconds later."""

    start: float
    level: float
    slope: float = 0.0
    excess: float = 0.0
    settling: float = 1.0

    def value(self, time: float) -> float:
        age = time - self.start
        return self.level + self.slope * age + self.excess * math.exp(-age / self.settling)

    def lagged(self, time: float, lag: float, at_start: float) -> float:
        """The solution of lag y' = value - y."""
        age = time - self.start
        memory = math.exp(-age / lag)
        if math.isclose(lag, self.settling, rel_tol=1e-7):
            decay = age / lag * memory
        else:
            decay = self.settling / (self.settling - lag) * (math.exp(-age / self.settling) - memory)
        ramp = self.slope * (age - lag * (1 - memory))
        return self.level + (at_start - self.level) * memory + ramp + self.excess * decay


class Course:
    """Keeps its past, because a converter shows what it measured some seconds ago. Time starts at 0."""

    def __init__(self, value: float) -> None:
        self._legs = [_Leg(0.0, value)]
        self._lagged_at_leg_starts: dict[float, list[float]] = {}

    def value(self, time: float) -> float:
        return self._legs[self._leg_at(time)].value(time)

    def lagged(self, time: float, lag: float) -> float:
        """What a probe with the time constant `lag` shows."""
        if lag == 0:
            return self.value(time)
        index = self._leg_at(time)
        known = self._lagged_at_leg_starts.setdefault(lag, [self._legs[0].level])
        for later in range(len(known), index + 1):
            known.append(self._legs[later - 1].lagged(self._legs[later].start, lag, known[-1]))
        return self._legs[index].lagged(time, lag, known[index])

    def slack(self, time: float, width: float) -> float:
        """How far a sensor with a play of `width` lags behind: half of it once the value has risen."""
        shown, index = self._legs[0].level, self._leg_at(time)
        # No leg turns round, so its two ends tell all.
        ends = [*(leg.start for leg in self._legs[1 : index + 1]), time]
        for leg, end in zip(self._legs, ends, strict=False):
            for value in (leg.value(leg.start), leg.value(end)):
                shown = min(max(shown, value - width / 2), value + width / 2)
        return self.value(time) - shown

    def steer(self, time: float, target: float, settling: float, rate: float = math.inf) -> None:
        """Ramp at `rate` until the exponential approach is the slower one. Replaces all later plans."""
        value = self.value(time)
        self._forget_after(time)
        knee = rate * settling
        if abs(target - value) > knee:
            direction = math.copysign(1.0, target - value)
            self._legs.append(_Leg(time, value, slope=direction * rate))
            time += (abs(target - value) - knee) / rate
            value = target - direction * knee
        self._legs.append(_Leg(time, target, excess=value - target, settling=settling))

    def hold(self, time: float, value: float) -> None:
        self._forget_after(time)
        self._legs.append(_Leg(time, value))

    def _leg_at(self, time: float) -> int:
        return bisect_right(self._legs, time, lo=1, key=lambda leg: leg.start) - 1

    def _forget_after(self, time: float) -> None:
        kept = self._leg_at(time) + 1
        del self._legs[kept:]
        for known in self._lagged_at_leg_starts.values():
            del known[kept:]


class Vessel:
    """Gas that is controlled, shut in or vented. Shut in, it moves towards ambient at `leak` in Pa/s."""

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
