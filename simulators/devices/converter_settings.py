"""How a simulated volume converter is set up, and what is truly wrong with it."""

from typing import Annotated, Literal

from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, fields
from simulators.devices.converter_gas import GasSettings
from simulators.devices.sensing import RelativeError
from simulators.physics.quantities import Period, Share

_Pressure = Annotated[fields.Pressure, fields.Positive]
_Counter = Annotated[fields.Volume, fields.NotNegative]


class ConverterSettings(fields.Table):
    serial: fields.Text = "1000001"
    conversion: Literal["T", "PT", "PTZ"] = "PTZ"
    base_pressure: _Pressure = STANDARD_ATMOSPHERE
    base_temperature: Annotated[fields.Temperature, fields.Positive] = ZERO_CELSIUS + 15
    pulse_constant: fields.PulseConstant = 10.0
    fixed_pressure: _Pressure = STANDARD_ATMOSPHERE
    compressibility_ratio: Annotated[float, fields.Positive] = 1.0
    measuring_cycle: Period = 20.0
    gas: GasSettings = GasSettings()
    method_code: int = 1
    measured_volume: _Counter = 1000.0
    base_volume: _Counter = 5000.0
    full_scale: _Pressure = 70 * BAR
    pressure_alarm_limits: fields.PressureRange | None = None
    temperature_alarm_limits: fields.TemperatureRange | None = None
    substitute_pressure: _Pressure = 5 * BAR
    substitute_temperature: Annotated[fields.Temperature, fields.Positive] = ZERO_CELSIUS + 15

    pressure_offset: fields.PressureDifference = 0.0
    pressure_gain: RelativeError = 0.0
    pressure_curvature: RelativeError = 0.0
    pressure_hysteresis: Annotated[fields.PressureDifference, fields.NotNegative] = 0.0
    pressure_temperature_effect: RelativeError = 0.0
    temperature_offset: fields.TemperatureDifference = 0.0
    temperature_gain: RelativeError = 0.0
    calculator_error: RelativeError = 0.0
    lost_pulses: Share = 0.0
    noise: Annotated[RelativeError, fields.NotNegative] = 1e-5
