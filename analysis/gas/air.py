"""Air: density of humid air by CIPM-2007, viscosity by Lemmon and Jacobsen."""

import math
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.gas.ranges import StateLimits, StateRange
from analysis.units import BAR, ZERO_CELSIUS

_LIMITS = StateLimits(
    "CIPM-2007",
    best=StateRange(288.15, 300.15, 1.1 * BAR, p_min=0.6 * BAR),
    usable=StateRange(253.15, 333.15, 10 * BAR, p_min=0.5 * BAR),
    warning="gas.air_range",
)
_DRY_MOLAR_MASS = 28.96546e-3
_WATER_MOLAR_MASS = 18.01528e-3
_GAS_CONSTANT = 8.314472
_NOTICEABLE_WATER = 0.025


@dataclass(frozen=True)
class HumidAir:
    """`water_fraction` is a mole fraction. `viscosity` is that of dry air at the same state."""

    density: float
    z: float
    water_fraction: float
    viscosity: float
    molar_mass: float
    warnings: tuple[str, ...]


def water_fraction(p: float, t: float, relative_humidity: float) -> float:
    """The mole fraction, by CIPM-2007. Up to 20 bar it is within 0.4 % of CoolProp's."""
    saturation = math.exp(1.2378847e-5 * t**2 - 1.9121316e-2 * t + 33.93711047 - 6.3431645e3 / t)
    enhancement = 1.00062 + 3.14e-8 * p + 5.6e-7 * (t - ZERO_CELSIUS) ** 2
    return relative_humidity * enhancement * saturation / p


def humid_air(p: float, t: float, relative_humidity: float) -> HumidAir:
    """Picard et al., Metrologia 45 (2008) 149, with 400 ppm CO2. Humidity is 0 to 1, over liquid water."""
    if not 0 <= relative_humidity <= 1:
        raise InputError(f"The relative humidity is {relative_humidity:g}. Give it from 0 to 1: 50 % is 0.5.")
    warnings = _LIMITS.check(p, t)
    celsius, water = t - ZERO_CELSIUS, water_fraction(p, t, relative_humidity)
    first_order = (
        (1.58123e-6 - 2.9331e-8 * celsius + 1.1043e-10 * celsius**2)
        + (5.707e-6 - 2.051e-8 * celsius) * water
        + (1.9898e-4 - 2.376e-6 * celsius) * water**2
    )
    z = 1 - p / t * first_order + (p / t) ** 2 * (1.83e-11 - 0.765e-8 * water**2)
    molar_mass = (1 - water) * _DRY_MOLAR_MASS + water * _WATER_MOLAR_MASS
    molar_density = p / (z * _GAS_CONSTANT * t)
    if water > _NOTICEABLE_WATER:
        warnings += ("The viscosity is that of dry air: for air this humid it may be 1 % or more too high.",)
    return HumidAir(
        molar_density * molar_mass, z, water, air_viscosity(molar_density, t), molar_mass, warnings
    )


def air_viscosity(molar_density: float, t: float) -> float:
    """Dry air, by Lemmon and Jacobsen, Int. J. Thermophys. 25 (2004) 21."""
    log_t = math.log(t / 103.3)
    collision = math.exp(
        0.431 - 0.4623 * log_t + 0.08406 * log_t**2 + 0.005341 * log_t**3 - 0.00331 * log_t**4
    )
    dilute = 0.0266958 * math.sqrt(28.9586 * t) / (0.36**2 * collision)
    tau, delta = 132.6312 / t, molar_density / 10447.7
    excess = (
        10.72 * math.pow(tau, 0.2) * delta
        + 1.122 * math.pow(tau, 0.05) * delta**4
        + 0.002019 * math.pow(tau, 2.4) * delta**9
        - (8.876 * math.pow(tau, 0.6) * delta + 0.02916 * math.pow(tau, 3.6) * delta**8) * math.exp(-delta)
    )
    return 1e-6 * (dilute + excess)
