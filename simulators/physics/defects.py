"""What can be wrong with the bench itself."""

from typing import Annotated

from analysis.units import fields
from simulators.physics.quantities import Share, TemperatureSpread


class Defects(fields.Table):
    leak: Annotated[fields.PressureRate, fields.NotNegative] = 0.0
    blocked_vent: bool = False
    temperature_swing: TemperatureSpread = 0.0
    leaking_valves: dict[str, Share] = {}
    stuck_valves: tuple[str, ...] = ()
