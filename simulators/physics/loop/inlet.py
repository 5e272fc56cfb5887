"""Flow, pressure and temperature where the gas enters the loop, in closed form."""

from collections.abc import Callable
from random import Random

from analysis.units import BAR
from simulators.physics.course import Course, Vessel
from simulators.physics.fluctuation import Ripple, Swing
from simulators.physics.loop.settings import LoopSettings

_RIPPLE_PERIOD = 30.0
_DRIFT_PERIOD = 3600.0
_IDLE_SETTLING = 3600.0
_STOP_SETTLING = 0.2
_VENT_SETTLING = 2.0
_VENT_SPEED_UP = 3.0
_STANDSTILL = 1e-6
# Below this gauge pressure the pressure's wander fades, so that a vented loop is at ambient.
_FULL_WANDER = 5 * BAR


class Blower:
    def __init__(self, settings: LoopSettings, random: Callable[[str], Random]) -> None:
        self.is_on = False
        self._settings = settings
        self._rate = settings.largest_flow / settings.flow_ramp_time
        self._course = Course(0.0)
        self._ripple = Ripple(random("flow"), settings.flow_fluctuation, _RIPPLE_PERIOD)

    def flow(self, time: float) -> float:
        flow = self._course.value(time)
        return flow * (1 + self._ripple.value(time)) if flow > _STANDSTILL else 0.0

    def control(self, time: float, target: float) -> None:
        self.is_on = target > 0
        settling = self._settings.flow_settling if self.is_on else _STOP_SETTLING
        self._course.steer(time, target, settling, self._rate)

    def halt(self, time: float) -> None:
        self.is_on = False
        self._course.hold(time, 0.0)


class Charge:
    """The gas in the loop, as its pressure."""

    def __init__(self, settings: LoopSettings, ambient: float, random: Callable[[str], Random]) -> None:
        self.is_controlled = False
        self.target = self.ambient = ambient
        self._settings = settings
        self.vessel = Vessel(ambient)
        self._ripple = Ripple(random("pressure"), settings.pressure_fluctuation, _RIPPLE_PERIOD)
        self._drift = Ripple(random("pressure drift"), settings.pressure_drift, _DRIFT_PERIOD)

    def pressure(self, time: float) -> float:
        pressure = self.vessel.course.value(time)
        share = min(1.0, abs(pressure - self.ambient) / _FULL_WANDER)
        return pressure + share * (self._ripple.value(time) + self._drift.value(time))

    def control(self, time: float, target: float) -> None:
        self.is_controlled, self.target = True, target
        self.vessel.control(time, target, self._settings.pressure_settling, self._settings.pressure_ramp)

    def vent(self, time: float) -> None:
        self.is_controlled, self.target = False, self.ambient
        self.vessel.vent(time, _VENT_SETTLING, _VENT_SPEED_UP * self._settings.pressure_ramp)

    def hold(self, time: float, pressure: float | None = None) -> None:
        self.is_controlled = False
        self.target = self.vessel.course.value(time) if pressure is None else pressure
        self.vessel.hold(time, self.target)

    def vent_by_hand(self, time: float) -> None:
        self.vessel.vent_at_once(time)
        self.hold(time)


class HeatExchanger:
    def __init__(self, settings: LoopSettings, ambient: float, random: Callable[[str], Random]) -> None:
        self.is_on = False
        self.target = self._ambient = ambient
        self.swing = Swing()
        self._settings = settings
        self._course = Course(ambient)
        self._ripple = Ripple(random("temperature"), settings.temperature_fluctuation, _RIPPLE_PERIOD)
        self._drift = Ripple(random("temperature drift"), settings.temperature_drift, _DRIFT_PERIOD)

    def temperature(self, time: float) -> float:
        steady = self._course.value(time) + self._ripple.value(time) + self._drift.value(time)
        return steady + self.swing.value(time)

    def control(self, time: float, target: float) -> None:
        self.is_on, self.target = True, target
        self._course.steer(time, target, self._settings.temperature_settling, self._settings.temperature_ramp)

    def switch_off(self, time: float) -> None:
        self.is_on, self.target = False, self._ambient
        self._course.steer(time, self._ambient, _IDLE_SETTLING)

    def kick(self, time: float, step: float) -> None:
        self._course.hold(time, self._course.value(time) + step)
        if self.is_on:
            self.control(time, self.target)
        else:
            self.switch_off(time)
