"""Calorific value, density and Wobbe index from a composition, by ISO 6976:2016."""

import math
from dataclasses import dataclass

from analysis.exceptions import InputError
from analysis.gas import iso6976_data as data
from analysis.gas.composition import Composition
from analysis.units import STANDARD_ATMOSPHERE, ZERO_CELSIUS


@dataclass(frozen=True)
class CalorificProperties:
    """Of the real gas at 101325 Pa and the metering temperature. Heats are in J/m3 unless named otherwise."""

    molar_mass: float
    z: float
    gross_calorific_value: float
    net_calorific_value: float
    density: float
    relative_density: float
    wobbe_index: float
    net_wobbe_index: float
    gross_molar_calorific_value: float
    gross_mass_calorific_value: float
    combustion_temperature: float
    metering_temperature: float


def _column(t: float, tabulated: tuple[float, ...], purpose: str) -> int:
    for index, candidate in enumerate(tabulated):
        if abs(t - candidate) < 0.01:
            return index
    choices = ", ".join(f"{choice:.2f} K ({choice - ZERO_CELSIUS:.4g} °C)" for choice in tabulated)
    raise InputError(f"ISO 6976 has no data for a {purpose} temperature of {t:g} K. Use one of {choices}.")


def calorific_properties(
    composition: Composition, combustion_temperature: float = 298.15, metering_temperature: float = 273.15
) -> CalorificProperties:
    combustion = _column(combustion_temperature, data.COMBUSTION_TEMPERATURES, "combustion")
    metering = _column(metering_temperature, data.METERING_TEMPERATURES, "metering")
    fractions = composition.fractions.items()

    z = 1 - sum(x * data.SUMMATION_FACTORS[name][metering] for name, x in fractions) ** 2
    if z <= 0.9:
        raise InputError(f"ISO 6976 needs Z above 0.9, and this gas has {z:.4f}. Check the analysis.")
    molar_volume = z * data.GAS_CONSTANT * data.METERING_TEMPERATURES[metering] / STANDARD_ATMOSPHERE
    molar_mass = 1e-3 * sum(x * data.MOLECULES[name][0] for name, x in fractions)
    gross = 1e3 * sum(x * data.GROSS_HEATS[name][combustion] for name, x in fractions)
    water_formed = sum(x * data.MOLECULES[name][1] for name, x in fractions) / 2
    net = gross - 1e3 * data.GROSS_HEATS["water"][combustion] * water_formed
    relative_density = molar_mass / data.AIR_MOLAR_MASS * data.AIR_Z[metering] / z
    return CalorificProperties(
        molar_mass=molar_mass,
        z=z,
        gross_calorific_value=gross / molar_volume,
        net_calorific_value=net / molar_volume,
        density=molar_mass / molar_volume,
        relative_density=relative_density,
        wobbe_index=gross / molar_volume / math.sqrt(relative_density),
        net_wobbe_index=net / molar_volume / math.sqrt(relative_density),
        gross_molar_calorific_value=gross,
        gross_mass_calorific_value=gross / molar_mass,
        combustion_temperature=data.COMBUSTION_TEMPERATURES[combustion],
        metering_temperature=data.METERING_TEMPERATURES[metering],
    )
