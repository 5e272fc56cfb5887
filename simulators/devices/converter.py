"""A volume conversion device, apart from the protocol or the display through which it is read."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from analysis.exceptions import InputError, located
from analysis.gas import Gas
from analysis.units import ZERO_CELSIUS, Kind
from simulators.devices.converter_settings import ConverterSettings
from simulators.physics.world import World

CHANNELS: Mapping[str, Kind] = {
    "conversion_factor": Kind.NUMBER,
    "pressure": Kind.PRESSURE,
    "temperature": Kind.TEMPERATURE,
    "compressibility_ratio": Kind.NUMBER,
    "measured_volume": Kind.VOLUME,
    "base_volume": Kind.VOLUME,
    "base_pressure": Kind.PRESSURE,
    "base_temperature": Kind.TEMPERATURE,
    "pulse_constant": Kind.PULSE_CONSTANT,
    "measuring_cycle": Kind.TIME,
    "method_code": Kind.NUMBER,
    "calorific_value": Kind.CALORIFIC_VALUE,
    "relative_density": Kind.NUMBER,
    "carbon_dioxide": Kind.RATIO,
    "hydrogen": Kind.RATIO,
    "density": Kind.DENSITY,
    "combustion_temperature": Kind.TEMPERATURE,
    "metering_temperature": Kind.TEMPERATURE,
    "metering_pressure": Kind.PRESSURE,
}
LIVE_CHANNELS = (
    "conversion_factor",
    "pressure",
    "temperature",
    "compressibility_ratio",
    "measured_volume",
    "base_volume",
)
_SENSOR_ADJUSTED_AT = ZERO_CELSIUS + 20
_TEMPERATURE_EFFECT_STEP = 10.0


@dataclass(frozen=True)
class _Measurement:
    pressure: float
    temperature: float
    compressibility_ratio: float
    conversion_factor: float


class Converter:
    def __init__(self, name: str, world: World, settings: ConverterSettings) -> None:
        self.name = name
        self.world = world
        self.settings = settings
        with located(name, "gas"):
            self._gas = Gas(settings.gas.source(), settings.gas.method)
            self._base_z = self._gas.z(settings.base_pressure, settings.base_temperature)
        with world.lock:
            self._cycle = self._current_cycle()
            self._pulses_before_start = self._pulses_on_line(self._cycle)
            self._held = self._measure(self._cycle)
        self._pulses = 0
        self._base_volume = settings.base_volume

    def show(self, channel: str) -> float:
        """The value that the last measuring cycle left, in SI."""
        with self.world.lock:
            self._catch_up()
            match channel:
                case "pressure" | "temperature" | "compressibility_ratio" | "conversion_factor":
                    return float(getattr(self._held, channel))
                case "measured_volume":
                    return self.settings.measured_volume + self._pulses / self.settings.pulse_constant
                case "base_volume":
                    return self._base_volume
                case "calorific_value" | "relative_density" | "density" | "carbon_dioxide" | "hydrogen":
                    return self._gas_data[channel]
                case "combustion_temperature" | "metering_temperature" | "metering_pressure":
                    return float(getattr(self.settings.gas, channel))
                case _ if channel in CHANNELS:
                    return float(getattr(self.settings, channel))
        raise InputError(f"{self.name}: a converter shows no '{channel}'. Use one of {', '.join(CHANNELS)}.")

    def true_errors(
        self, pressure: float, temperature: float, *, rising: bool | None = None
    ) -> Mapping[str, float]:
        """The noise-free relative errors, as fractions, at a steady true state inside the alarm limits.

        `rising` says from which side the pressure came. Without it, both sides are averaged.
        """
        lag = 0.0 if rising is None else self.settings.pressure_hysteresis / (2 if rising else -2)
        shown = self._convert(*self._sense(pressure - lag, temperature), self.settings.calculator_error)
        ideal = self._convert(pressure, temperature, 0.0)
        return {
            "conversion_factor": shown.conversion_factor / ideal.conversion_factor - 1,
            "pressure": shown.pressure / ideal.pressure - 1,
            "temperature": shown.temperature / ideal.temperature - 1,
            "calculator": self.settings.calculator_error,
        }

    @cached_property
    def _gas_data(self) -> dict[str, float]:
        return self.settings.gas.shown()

    def _sense(self, pressure: float, temperature: float) -> tuple[float, float]:
        settings = self.settings
        warmth = (temperature - _SENSOR_ADJUSTED_AT) / _TEMPERATURE_EFFECT_STEP
        pressure_error = (
            settings.pressure_gain
            + settings.pressure_curvature * (pressure / settings.full_scale) ** 2
            + settings.pressure_temperature_effect * warmth
        )
        sensed_pressure = pressure * (1 + pressure_error) + settings.pressure_offset
        gain_error = settings.temperature_gain * (temperature - ZERO_CELSIUS)
        return sensed_pressure, temperature + gain_error + settings.temperature_offset

    def _convert(self, pressure: float, temperature: float, calculator_error: float) -> _Measurement:
        settings = self.settings
        if settings.conversion == "T":
            pressure = settings.fixed_pressure
        ratio = self._compressibility_ratio(pressure, temperature)
        factor = pressure / settings.base_pressure * settings.base_temperature / temperature / ratio
        return _Measurement(pressure, temperature, ratio, factor * (1 + calculator_error))

    def _compressibility_ratio(self, pressure: float, temperature: float) -> float:
        if self.settings.conversion != "PTZ":
            return self.settings.compressibility_ratio
        try:
            return self._gas.z(pressure, temperature) / self._base_z
        except InputError:
            # Beyond its method's range a converter goes on with its substitute value.
            return self.settings.compressibility_ratio

    def _current_cycle(self) -> int:
        return math.floor(self.world.elapsed / self.settings.measuring_cycle)

    def _measure(self, cycle: int) -> _Measurement:
        # Just before the tick, so that a step at the same instant is never seen, whoever comes first.
        time = max(0.0, cycle * self.settings.measuring_cycle - 1e-6)
        settings, manifold = self.settings, self.world.manifold
        width = settings.pressure_hysteresis
        pressure, temperature = self._sense(
            manifold.pressure(time) - (manifold.vessel.course.slack(time, width) if width else 0.0),
            self.world.bath.temperature(time, self.world.settings.converter_probe_lag),
        )
        # A stream per cycle: the cycles that nobody looked at need not be drawn.
        random = self.world.random(f"{self.name}/cycle {cycle}")
        pressure *= random.gauss(1, self.settings.noise)
        temperature *= random.gauss(1, self.settings.noise)
        if (limits := settings.pressure_alarm_limits) and not limits[0] <= pressure <= limits[1]:
            pressure = settings.substitute_pressure
        if (limits := settings.temperature_alarm_limits) and not limits[0] <= temperature <= limits[1]:
            temperature = settings.substitute_temperature
        return self._convert(pressure, temperature, self.settings.calculator_error)

    def _pulses_on_line(self, cycle: int) -> int:
        return self.world.pulses.total(cycle * self.settings.measuring_cycle)

    def _pulses_counted(self, cycle: int) -> int:
        return round(
            (self._pulses_on_line(cycle) - self._pulses_before_start) * (1 - self.settings.lost_pulses)
        )

    def _catch_up(self) -> None:
        """Run the cycles in which pulses arrived, and the latest one."""
        latest = self._current_cycle()
        while self._cycle < latest:
            self._cycle = bisect_right(
                range(latest), self._pulses, lo=self._cycle + 1, key=self._pulses_counted
            )
            self._held = self._measure(self._cycle)
            arrived = self._pulses_counted(self._cycle) - self._pulses
            self._pulses += arrived
            self._base_volume += self._held.conversion_factor * arrived / self.settings.pulse_constant
