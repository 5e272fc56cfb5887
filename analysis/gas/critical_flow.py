"""The real-gas critical flow function C* of ISO 9300."""

import math
from typing import NamedTuple

from analysis.exceptions import InputError
from analysis.gas.helmholtz import HelmholtzEquation, State
from analysis.gas.ranges import describe_state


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
        s_t, h_t, s_d, h_d = (
            (s_warmer - s) / dt,
            (h_warmer - h) / dt,
            (s_denser - s) / dd,
            (h_denser - h) / dd,
        )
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
