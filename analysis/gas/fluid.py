"""What a full analysis gives for any Z method: phase, viscosity and C* (ISO 9300), all on GERG-2008."""

import math
from functools import cached_property
from typing import NamedTuple

from analysis.exceptions import InputError
from analysis.gas import gost30319, helmholtz
from analysis.gas.air import air_viscosity
from analysis.gas.composition import Composition, is_air, lumping_notes
from analysis.gas.helmholtz import HelmholtzEquation, State
from analysis.gas.methods import STATE_LIMITS
from analysis.gas.phase import PhaseGuard
from analysis.gas.ranges import departures_from_pipeline_gas, describe_state
from analysis.notices import notice

_LIMITS = STATE_LIMITS["gerg2008"]
# Every throat is some 40 K colder than its inlet. C* is confirmed by reference equations down to this one.
_COLDEST_CONFIRMED_THROAT = 223.15

Checked = tuple[float, tuple[str, ...]]


class Throat(NamedTuple):
    """The ideal flow per area in mol/(s m²) and kg/(s m²). The exponent is that of the gas at rest."""

    c_star: float
    molar_flux: float
    mass_flux: float
    pressure_ratio: float
    isentropic_exponent: float


def sonic_throat(equation: HelmholtzEquation, stagnation: State) -> State:
    """The state on the isentrope at which the gas has reached its own speed of sound."""

    def imbalance(state: State) -> tuple[float, float]:
        kinetic = equation.molar_mass * state.speed_of_sound**2 / 2
        return state.entropy - stagnation.entropy, state.enthalpy + kinetic - stagnation.enthalpy

    # A dense gas's real exponent can pass 3, and would put the first guess inside the two-phase region.
    k = min(max(stagnation.isentropic_exponent, 1.1), 1.4)
    t = stagnation.t * 2 / (k + 1)
    density = stagnation.molar_density * (2 / (k + 1)) ** (1 / (k - 1))
    for _ in range(30):
        state = equation.at_density(density, t)
        s, h = imbalance(state)
        if abs(s) < 1e-9 and abs(h) < 1e-6:
            return state
        dt, dd = 1e-3, 1e-5 * density
        s_denser, h_denser = imbalance(equation.at_density(density + dd, t))
        s_warmer, h_warmer = imbalance(equation.at_density(density, t + dt))
        s_t, h_t = (s_warmer - s) / dt, (h_warmer - h) / dt
        s_d, h_d = (s_denser - s) / dd, (h_denser - h) / dd
        determinant = s_t * h_d - s_d * h_t
        t -= (s * h_d - h * s_d) / determinant
        density -= (h * s_t - s * h_t) / determinant
    raise InputError(
        f"No sonic state is reached from {describe_state(stagnation.p, stagnation.t)}. "
        "The gas may condense in the nozzle: raise the temperature or lower the pressure."
    )


def describe_throat(equation: HelmholtzEquation, stagnation: State, throat: State) -> Throat:
    molar_flux = throat.molar_density * throat.speed_of_sound
    mass_flux = molar_flux * equation.molar_mass
    c_star = mass_flux * math.sqrt(equation.gas_constant * stagnation.t / equation.molar_mass) / stagnation.p
    return Throat(c_star, molar_flux, mass_flux, throat.p / stagnation.p, stagnation.isentropic_exponent)


class Fluid:
    def __init__(self, composition: Composition) -> None:
        self._fractions = composition.fractions
        self._is_air = is_air(self._fractions)
        self.equation = HelmholtzEquation(composition, "gerg2008")
        self.phase = PhaseGuard(self._fractions)
        self.departures = departures_from_pipeline_gas(self._fractions)
        self.notes = lumping_notes(self._fractions, helmholtz.SUBSTITUTES, "AGA8-92DC and GERG-2008")

    @cached_property
    def _gost30319(self) -> gost30319.Gost30319:
        return gost30319.Gost30319(self._fractions)

    def viscosity_notes(self) -> list[str]:
        if self._is_air or not gost30319.covers(self._fractions):
            return []
        return lumping_notes(self._fractions, gost30319.SUBSTITUTES, "viscosity")

    def state(self, p: float, t: float) -> State:
        _LIMITS.require(p, t)
        self.phase.require_gas(p, t)
        return self.equation.at_pressure(p, t)

    def condensation_warnings(self, p: float, t: float) -> tuple[str, ...]:
        # The estimate is too coarse for pipeline gas: it would warn at ordinary states.
        return (notice("gas.may_condense"),) if self.departures and self.phase.may_condense(p, t) else ()

    def viscosity(self, p: float, t: float) -> Checked:
        if self._is_air:
            return air_viscosity(self.state(p, t).molar_density, t), ()
        warnings = gost30319.LIMITS.check(p, t)
        return self._gost30319.viscosity(self.state(p, t).molar_density, t), warnings

    def throat(self, p0: float, t0: float) -> tuple[Throat, tuple[str, ...]]:
        stagnation = self.state(p0, t0)
        warnings = _LIMITS.check(p0, t0)
        try:
            throat = sonic_throat(self.equation, stagnation)
            _LIMITS.require(throat.p, throat.t)
            self.phase.require_gas(throat.p, throat.t)
        except InputError as error:
            raise error.at(f"In the throat of a nozzle fed at {describe_state(p0, t0)}") from error
        if throat.t < _COLDEST_CONFIRMED_THROAT:
            warnings += (notice("gas.cold_throat"),)
        for each in self.condensation_warnings(throat.p, throat.t):
            warnings += (notice("gas.in_throat", warning=each),)
        return describe_throat(self.equation, stagnation, throat), warnings
