"""Druck PACE 5000 pressure controller. Sources: SCPI manual K0472 rev A, and logs of firmware 02.00.07."""

import math
from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator

from analysis.exceptions import InputError
from analysis.units import BAR, Kind, fields, find_unit
from simulators.devices.sensing import RelativeError, Sensing
from simulators.physics.quantities import PressureSpread
from simulators.wire.scpi import ERROR_TEXTS, Commands, Parameters, ScpiError, ScpiSimulator, short_form

_UNITS = ("BAR", "MBAR", "PA", "HPA", "KPA", "MPA", "PSI")
_ERROR_DETAILS = {-222: "; Parameter 1", -350: ";Error queue overflow"}
_BAROMETER = "BAROMETER"
_VENT_IDLE, _VENT_RUNNING, _VENT_FINISHED, _VENT_TRAPPED = range(4)
_VENT_DONE_BIT, _IN_LIMITS_BIT = 1, 4
_VENTED_WITHIN = 100.0
# By the gas: its keyword, and the share of the pressure that one metre of it weighs at 20 °C.
_HEAD_GASES = {"air": ("AIR", 1.165e-4), "nitrogen": ("NITR", 1.127e-4)}
_SOURCE = ":SOURce1[:PRESsure]"
_SET_POINT = f"{_SOURCE}[:LEVel][:IMMediate][:AMPLitude]"
_SENSE = ":SENSe1[:PRESsure]"
_CORRECTION = f"{_SENSE}:CORRection"


def _above_ambient(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[1] < 1.1 * BAR:
        raise InputError("must reach 1.1 bar or more, as its pressures are absolute.")
    return ends


class PaceSettings(fields.Table):
    serial: fields.Text = "3000001"
    range: Annotated[fields.PressureRange, AfterValidator(_above_ambient)] = (0.0, 101 * BAR)
    offset: fields.PressureDifference = 0.0
    gain: RelativeError = 0.0
    noise: PressureSpread = 10.0
    tare: fields.PressureDifference = 0.0
    head: Annotated[float, fields.Measured(Kind.LENGTH)] = 0.0
    head_gas: Literal["air", "nitrogen"] = "air"


class DruckPace(ScpiSimulator):
    Settings = PaceSettings
    settings: PaceSettings
    can_freeze = True
    outlives_restart = (*ScpiSimulator.outlives_restart, "_switched_on")
    error_queue_length = 5
    unknown_query_error = -102

    def _power_on(self) -> None:
        settings = self.settings
        self._sensor = Sensing(self._random, settings.offset, settings.gain, settings.noise)
        top = settings.range[1]
        gauge, absolute = f"{top / BAR - 1:.2f}barg", f"{top / BAR:.2f}bara"
        self._full_scales = {gauge: top - BAR, absolute: top}
        self._catalogue = (gauge, _BAROMETER, absolute)
        self._sense_range = self._control_range = gauge
        self._unit = "MBAR"
        self._set_point = 0.0
        self._slew_mode = "MAX"
        self._slew = 0.1 * BAR
        self._overshoot = True
        self._band_percent = 0.01
        self._dwell = 2
        self._vent = _VENT_IDLE
        self._condition = self._events = 0
        self._switched_on = {"tare": bool(settings.tare), "head": bool(settings.head)}

    def _commands(self) -> Commands:
        return {
            "*IDN?": lambda _: f"GE Druck,Pace5000 User Interface,{self.settings.serial},02.00.07 SIMULATED",
            ":LOCal": lambda _: None,
            ":UNIT1[:PRESsure]": self._set_unit,
            ":UNIT1[:PRESsure]?": lambda _: self._unit,
            ":INSTrument:CATalog1:ALL?": lambda _: ",".join(f'"{name}"' for name in self._catalogue),
            ":INSTrument:LIMit1?": self._describe_limits,
            ":OUTPut1[:STATe]": self._switch_control,
            ":OUTPut1[:STATe]?": lambda _: f"{self.world.manifold.is_controlled:d}",
            _SET_POINT: self._set_set_point,
            f"{_SET_POINT}?": lambda _: self._show(self._set_point),
            f"{_SET_POINT}:VENT": self._switch_vent,
            f"{_SET_POINT}:VENT?": lambda _: str(self._vent),
            f"{_SOURCE}:RANGe": self._set_control_range,
            f"{_SOURCE}:RANGe?": lambda _: f'"{self._control_range}"',
            f"{_SOURCE}:SLEW": self._set_slew,
            f"{_SOURCE}:SLEW?": lambda _: self._show(self._slew),
            f"{_SOURCE}:SLEW:MODE": self._set_slew_mode,
            f"{_SOURCE}:SLEW:MODE?": lambda _: self._slew_mode,
            f"{_SOURCE}:SLEW:OVERshoot[:STATe]": self._allow_overshoot,
            f"{_SOURCE}:SLEW:OVERshoot[:STATe]?": lambda _: f"{self._overshoot:d}",
            f"{_SOURCE}:INLimits": self._set_band,
            f"{_SOURCE}:INLimits?": lambda _: f"{self._band_percent:.7f}",
            f"{_SOURCE}:INLimits:TIME": self._set_dwell,
            f"{_SOURCE}:INLimits:TIME?": lambda _: str(self._dwell),
            f"{_SOURCE}:COMPensate1?": lambda _: self._show(1.1 * self.settings.range[1]),
            f"{_SENSE}?": lambda _: self._measure(self._sense_range),
            f"{_SENSE}:RANGe": self._set_sense_range,
            f"{_SENSE}:RANGe?": lambda _: f'"{self._sense_range}"',
            f"{_CORRECTION}:OFFSet?": lambda _: self._show(self.settings.tare),
            f"{_CORRECTION}:OFFSet:STATe": partial(self._switch_correction, "tare"),
            f"{_CORRECTION}:OFFSet:STATe?": lambda _: f"{self._switched_on['tare']:d}",
            f"{_CORRECTION}:HEAD?": lambda _: (
                f"{_HEAD_GASES[self.settings.head_gas][0]}, {self.settings.head:.7f}"
            ),
            f"{_CORRECTION}:HEAD:STATe": partial(self._switch_correction, "head"),
            f"{_CORRECTION}:HEAD:STATe?": lambda _: f"{self._switched_on['head']:d}",
            f"{_SENSE}:BARometer?": lambda _: self._measure(_BAROMETER),
            f"{_SENSE}:INLimits?": lambda _: (
                f"{self._measure(self._control_range)}, {self._is_in_limits():d}"
            ),
            ":STATus:OPERation:PRESsure:CONDition?": lambda _: str(self._condition),
            ":STATus:OPERation:PRESsure[:EVENt]?": self._take_events,
        }

    def _format_reply(self, pattern: str, value: str) -> str:
        return f"{short_form(pattern)} {value}"

    def _format_error(self, code: int) -> str:
        return f'{code},"{ERROR_TEXTS[code]}{_ERROR_DETAILS.get(code, "")}"' if code else "0, No error"

    def _answer(self, request: bytes) -> bytes:
        if self._vent == _VENT_RUNNING and (self._is_at_ambient() or self.world.blocked_vent):
            self._vent = _VENT_FINISHED
        condition = _VENT_DONE_BIT * (self._vent == _VENT_FINISHED) | _IN_LIMITS_BIT * self._is_in_limits()
        self._events |= condition & ~self._condition
        self._condition = condition
        return super()._answer(request)

    @property
    def _pascals_per_unit(self) -> float:
        return find_unit(self._unit, Kind.PRESSURE).factor

    def _show(self, pressure: float) -> str:
        return f"{pressure / self._pascals_per_unit:.7f}"

    def _zero_of(self, range_name: str) -> float:
        return self.world.ambient_pressure if range_name.endswith("barg") else 0.0

    def _measure(self, range_name: str) -> str:
        if range_name == _BAROMETER:
            return self._show(self._random.gauss(self.world.ambient_pressure, self.settings.noise / 10))
        pressure = self.readings.shown("pressure", self._sensor.indicate(self.world.pressure))
        return self._show(pressure * self._head_factor - self._tare - self._zero_of(range_name))

    @property
    def _tare(self) -> float:
        return self.settings.tare * self._switched_on["tare"]

    @property
    def _head_factor(self) -> float:
        return 1 - _HEAD_GASES[self.settings.head_gas][1] * self.settings.head * self._switched_on["head"]

    def _switch_correction(self, name: str, parameters: Parameters) -> None:
        self._switched_on[name] = parameters.switch()
        self._follow_change()

    @property
    def _limits(self) -> tuple[float, float]:
        lowest = self.settings.range[0] - (1.1 * BAR if self._zero_of(self._control_range) else 0.0)
        return lowest, 1.05 * self._full_scales[self._control_range]

    @property
    def _true_target(self) -> float:
        sensed = (self._set_point + self._zero_of(self._control_range) + self._tare) / self._head_factor
        return max(0.0, self._sensor.true_value(sensed))

    def _is_at_ambient(self) -> bool:
        return abs(self.world.pressure - self.world.ambient_pressure) < _VENTED_WITHIN

    def _is_in_limits(self) -> bool:
        manifold, now = self.world.manifold, self.world.elapsed
        band = self._band_percent / 100 * self._full_scales[self._control_range]
        return manifold.is_controlled and all(
            abs(manifold.pressure(time) - self._true_target) <= band
            for time in (max(0, now - self._dwell), now)
        )

    def _describe_limits(self, _: Parameters) -> str:
        lowest, highest = self._limits
        return f'"{self._control_range}", {self._show(highest)}, {self._show(lowest)}'

    def _take_events(self, _: Parameters) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _control(self) -> None:
        slew = self._slew if self._slew_mode == "LIN" else math.inf
        self.world.manifold.control(self.world.elapsed, self._true_target, slew)

    def _let_go(self) -> None:
        self.world.manifold.shut_in(self.world.elapsed)

    def _follow_change(self) -> None:
        if self.world.manifold.is_controlled:
            self._control()

    def _switch_control(self, parameters: Parameters) -> None:
        if parameters.switch():
            self._vent = _VENT_IDLE
            self._control()
        elif self.world.manifold.is_controlled:
            self.world.manifold.shut_in(self.world.elapsed)

    def _switch_vent(self, parameters: Parameters) -> None:
        if parameters.switch():
            self._vent = _VENT_RUNNING
            self.world.manifold.vent(self.world.elapsed)
        elif self._vent != _VENT_IDLE:
            self._vent = _VENT_IDLE if self._is_at_ambient() else _VENT_TRAPPED
            self.world.manifold.shut_in(self.world.elapsed)

    def _set_set_point(self, parameters: Parameters) -> None:
        lowest, highest = (limit / self._pascals_per_unit for limit in self._limits)
        self._set_point = parameters.number(lowest, highest) * self._pascals_per_unit
        self._follow_change()

    def _set_control_range(self, parameters: Parameters) -> None:
        if parameters.text() not in self._full_scales:
            raise ScpiError(-224)
        # The set-point keeps its physical meaning, so a change of range moves nothing.
        self._set_point += self._zero_of(self._control_range) - self._zero_of(parameters.text())
        self._control_range = parameters.text()

    def _set_sense_range(self, parameters: Parameters) -> None:
        if parameters.text() not in self._catalogue:
            raise ScpiError(-224)
        self._sense_range = parameters.text()

    def _set_unit(self, parameters: Parameters) -> None:
        self._unit = parameters.choice(*_UNITS)

    def _set_slew(self, parameters: Parameters) -> None:
        self._slew = parameters.number(1e-7) * self._pascals_per_unit
        self._follow_change()

    def _set_slew_mode(self, parameters: Parameters) -> None:
        self._slew_mode = parameters.choice("LINear", "MAXimum")
        self._follow_change()

    def _allow_overshoot(self, parameters: Parameters) -> None:
        self._overshoot = parameters.switch()

    def _set_band(self, parameters: Parameters) -> None:
        self._band_percent = parameters.number(0, 100)

    def _set_dwell(self, parameters: Parameters) -> None:
        self._dwell = round(parameters.number(2, 999))
