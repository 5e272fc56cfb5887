"""What a gas meter makes of the gas that passes it."""

import math
from random import Random

from analysis.units import ZERO_CELSIUS
from simulators.physics.fluctuation import Scatter
from simulators.physics.loop.settings import MeterSettings

_REFERENCE_TEMPERATURE = ZERO_CELSIUS + 20
# `friction` is stated for air at a tenth of qmax.
_FRICTION_DENSITY, _FRICTION_FLOW = 1.2, 0.1
_STARTING_FLOW = 5e-4
# Keeps the polynomial finite in a flow that is dying away.
_LOWEST_REYNOLDS = 1e3


class Meter:
    def __init__(self, settings: MeterSettings, random: Random, step: float) -> None:
        self.settings = settings
        self._scatter = Scatter(settings.scatter, random, step)

    def error(
        self, flow: float, density: float, viscosity: float, pressure: float, temperature: float
    ) -> float:
        meter = self.settings
        reynolds = 4 * density * flow / (math.pi * meter.diameter * viscosity)
        x = math.log10(max(reynolds, _LOWEST_REYNOLDS) / 1e6)
        percent = 0.0
        for coefficient in reversed(meter.error):
            percent = percent * x + coefficient
        drag = meter.friction * _FRICTION_DENSITY / density * (_FRICTION_FLOW * meter.qmax / flow) ** 2
        thermal = meter.temperature_coefficient * (_REFERENCE_TEMPERATURE - temperature)
        body = thermal + meter.pressure_coefficient * pressure
        return percent / 100 + body - drag + meter.zero_offset / flow

    def indicated_flow(
        self,
        step_number: int,
        flow: float,
        density: float,
        viscosity: float,
        pressure: float,
        temperature: float,
    ) -> float:
        """A turbine's pick-up cannot tell the direction. An ultrasonic meter's output is for forward flow."""
        if self.settings.kind == "turbine":
            flow = abs(flow)
        if flow < _STARTING_FLOW * self.settings.qmax:
            return 0.0
        noise = self._scatter.within(step_number)
        return flow * max(0.0, 1 + self.error(flow, density, viscosity, pressure, temperature) + noise)
