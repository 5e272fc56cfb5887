"""The editable constants of the simulated bench, and what can be wrong with the bench itself."""

from typing import Annotated

from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, fields
from simulators.physics.loop.settings import LoopSettings
from simulators.physics.quantities import Period, PressureSpread, Share, TemperatureSpread


class Defects(fields.Table):
    leak: Annotated[fields.PressureRate, fields.NotNegative] = 0.0
    blocked_vent: bool = False
    temperature_swing: TemperatureSpread = 0.0
    leaking_valves: dict[str, Share] = {}
    stuck_valves: tuple[str, ...] = ()


class WorldSettings(Defects):
    seed: int = 0
    ambient_temperature: Annotated[fields.Temperature, fields.Positive] = ZERO_CELSIUS + 20
    ambient_pressure: Annotated[fields.Pressure, fields.Positive] = STANDARD_ATMOSPHERE
    ambient_humidity: Share = 0.45
    pressure_slew: Annotated[fields.PressureRate, fields.Positive] = BAR
    pressure_settling: Period = 4.0
    pressure_fluctuation: PressureSpread = 5.0
    hand_pump_scatter: Share = 0.002
    bath_ramp: Annotated[fields.TemperatureRate, fields.Positive] = 2 / 60
    bath_settling: Period = 120.0
    bath_fluctuation: TemperatureSpread = 0.003
    reference_probe_lag: fields.Duration = 15.0
    converter_probe_lag: fields.Duration = 60.0
    loop: LoopSettings | None = None
