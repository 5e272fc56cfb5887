"""What a sonic nozzle draws from the gas before it, and what the sensors in its pipe see."""

import math
from random import Random
from typing import NamedTuple

from analysis.units import ZERO_CELSIUS
from simulators.physics.fluctuation import Scatter
from simulators.physics.loop.gas_table import GasTable
from simulators.physics.loop.primary_settings import NozzleSettings

_REFERENCE_TEMPERATURE = ZERO_CELSIUS + 20
# Below this the boundary layer is no longer thin, and the curve would go through zero.
_LOWEST_REYNOLDS = 1e3
_STANDSTILL = 1e-6
# A little above the critical pressure ratio of air and of natural gas.
_PLAIN_CHOKING = 0.56
_DIFFUSER_EFFICIENCY = 0.9
_DIFFUSER_EXPONENT = 1.4


class Jet(NamedTuple):
    """`flow` is the choked mass flow. It falls off from the back pressure `knee`, to nothing at `stall`."""

    flow: float
    knee: float
    stall: float

    def against(self, back_pressure: float) -> float:
        if back_pressure <= self.knee:
            return self.flow
        left = 1 - ((back_pressure - self.knee) / (self.stall - self.knee)) ** 2
        return self.flow * left if left > _STANDSTILL else 0.0

    def mean(self, later: "Jet", factor: float) -> "Jet":
        flow = factor * (self.flow + later.flow) / 2
        return Jet(flow, (self.knee + later.knee) / 2, (self.stall + later.stall) / 2)


def _expansion(area_share: float, exponent: float) -> float:
    """T0 / T of subsonic flow in a section of which the sonic area is this share."""
    power = (exponent + 1) / (2 * (exponent - 1))
    ratio = 1.0
    for _ in range(200):
        mach = area_share * (2 * ratio / (exponent + 1)) ** power
        before, ratio = ratio, 1 + (exponent - 1) / 2 * mach**2
        if ratio - before < 1e-12:
            break
    return ratio


def _choking_ratio(nozzle: NozzleSettings) -> float:
    if nozzle.choking_ratio is not None:
        return nozzle.choking_ratio
    if nozzle.exit_diameter is None:
        return _PLAIN_CHOKING
    k = _DIFFUSER_EXPONENT
    lossless = math.pow(_expansion((nozzle.throat_diameter / nozzle.exit_diameter) ** 2, k), k / (1 - k))
    return _PLAIN_CHOKING + _DIFFUSER_EFFICIENCY * max(0.0, lossless - _PLAIN_CHOKING)


class Nozzle:
    def __init__(self, settings: NozzleSettings, gas: GasTable, random: Random, step: float) -> None:
        self.settings = settings
        self._gas = gas
        self._choking_ratio = _choking_ratio(settings)
        self._transition = 1.546e7 * math.pow(0.595, settings.b_lam) / math.sqrt(2)
        self._transition *= settings.transition_factor
        self._b_turbulent = 0.003654 * math.pow(settings.b_lam, 1.736)
        self._scatter = Scatter(settings.scatter, random, step)

    def cd(self, reynolds: float) -> float:
        reynolds = max(reynolds, _LOWEST_REYNOLDS)
        laminar = (1 - math.tanh(9.78 * math.log10(reynolds / self._transition))) / 2
        laminar_loss = self.settings.b_lam / math.sqrt(reynolds)
        turbulent_loss = self._b_turbulent * math.pow(reynolds, -0.139)
        tilt = self.settings.tilt * math.log10(reynolds / 1e6)
        return self.settings.a + tilt - laminar * laminar_loss - (1 - laminar) * turbulent_loss

    def jet(self, p0: float, t0: float, viscosity: float, flux: float, opening: float, stall: float) -> Jet:
        """`flux` is the lossless mass flow per throat area. `opening` is below 1 behind a leaking valve."""
        diameter = self._throat(t0)
        lossless = math.pi / 4 * diameter**2 * flux
        reynolds = flux * diameter / viscosity
        cd = self.cd(reynolds * self.cd(reynolds * self.cd(reynolds)))
        return Jet(opening * cd * lossless, self._choking_ratio * p0, stall)

    def scatter(self, step_number: int) -> float:
        """A factor on the flow."""
        return max(0.0, 1 + self._scatter.within(step_number))

    def sensed(self, p0: float, t0: float, mass_flow: float) -> tuple[float, float]:
        """The pressure at the wall tap and the temperature of the probe."""
        pipe = self.settings.pipe_diameter
        if pipe is None or not mass_flow:
            return p0, t0
        flux, k = self._gas.critical(p0, t0)
        ratio = _expansion(mass_flow / (flux * math.pi / 4 * pipe**2), k)
        static = t0 / ratio
        return p0 * math.pow(ratio, k / (1 - k)), static + self.settings.recovery_factor * (t0 - static)

    def _throat(self, temperature: float) -> float:
        growth = self.settings.thermal_expansion * (temperature - _REFERENCE_TEMPERATURE)
        return self.settings.throat_diameter * (1 + growth)
