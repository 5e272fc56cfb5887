"""SGERG-88 (ISO 12213-3): a virial equation for a gas known by four figures.

Inside, the units are the standard's: bar, kmol, MJ. Its model gas has five components:
1 an equivalent hydrocarbon, 2 nitrogen, 3 carbon dioxide, 4 hydrogen, 5 carbon monoxide.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from analysis.exceptions import InputError
from analysis.gas.composition import Composition
from analysis.gas.iso6976 import calorific_properties
from analysis.gas.iso6976_data import GROSS_HEATS
from analysis.gas.ranges import SLACK, describe_state
from analysis.units import BAR, ZERO_CELSIUS

# Rising powers of T; B in m3/kmol, C in m6/kmol2. From Michels and Schouten (GERG, 1991), via pygerg.
_COEFFICIENTS = {
    "BH0": (-0.425468, 2.86500e-3, -4.62073e-6),
    "BH1": (8.77118e-4, -5.56281e-6, 8.81510e-9),
    "BH2": (-8.24747e-7, 4.31436e-9, -6.08319e-12),
    "B22": (-0.144600, 7.40910e-4, -9.11950e-7),
    "B23": (-0.339693, 1.61176e-3, -2.04429e-6),
    "B33": (-0.868340, 4.03760e-3, -5.16570e-6),
    "B14": (-5.21280e-2, 2.71570e-4, -2.5e-7),
    "B15": (-6.87290e-2, -2.39381e-6, 5.18195e-7),
    "B24": (0.012, 0.0, 0.0),
    "B44": (-1.10596e-3, 8.13385e-5, -9.87220e-8),
    "B55": (-0.130820, 6.02540e-4, -6.44300e-7),
    "CH0": (-0.302488, 1.95861e-3, -3.16302e-6),
    "CH1": (6.46422e-4, -4.22876e-6, 6.88157e-9),
    "CH2": (-3.32805e-7, 2.23160e-9, -3.67713e-12),
    "C222": (7.84980e-3, -3.98950e-5, 6.11870e-8),
    "C223": (5.52066e-3, -1.68609e-5, 1.57169e-8),
    "C233": (3.58783e-3, 8.06674e-6, -3.25798e-8),
    "C333": (2.05130e-3, 3.48880e-5, -8.37030e-8),
    "C444": (1.04711e-3, -3.64887e-6, 4.67095e-9),
    "C115": (7.36748e-3, -2.76578e-5, 3.43051e-8),
}
_GAS_CONSTANT = 0.0831451
_IDEAL_MOLAR_VOLUME = 22.414097
_AIR_DENSITY = 1.292923
_CO_PER_HYDROGEN = 0.0964
# The equivalent hydrocarbon's molar mass is linear in its molar heat.
_MASS_OFFSET, _MASS_PER_HEAT = -2.709328, 0.021062199
# (dp/d rho) / RT falls to 0 at the model's critical point; well before that the equation means nothing.
_FLATTEST_ISOTHERM = 0.1
# The usual proportions of what is heavier than methane.
_HEAVY_SHARES = {"ethane": 0.72, "propane": 0.20, "n_butane": 0.08}

_CHECK_INPUTS = (
    "Check the four inputs: the calorific value is the gross one for combustion at 25 °C, and both it and "
    "the relative density are for 0 °C and 1.01325 bar."
)


@dataclass(frozen=True)
class SgergInputs:
    """Gross calorific value (J/m3, combustion 25 °C) and relative density at 0 °C; two mole fractions."""

    calorific_value: float
    relative_density: float
    carbon_dioxide: float
    hydrogen: float

    def __post_init__(self) -> None:
        as_fraction = "Give it as a mole fraction: 1 % is 0.01"
        problems = [
            f"SGERG-88 needs a {name} from {low:g} to {high:g}{unit}, not {value:.6g}{unit}. {fix}."
            for name, value, low, high, unit, fix in (
                ("calorific value", self.calorific_value / 1e6, 20, 48, " MJ/m3", "Check it and its unit"),
                ("relative density", self.relative_density, 0.55, 0.90, "", "Give it relative to air"),
                ("carbon dioxide fraction", self.carbon_dioxide, 0, 0.30, "", as_fraction),
                ("hydrogen fraction", self.hydrogen, 0, 0.10, "", as_fraction),
            )
            if not low <= value <= high + SLACK
        ]
        if problems:
            raise InputError(*problems)
        _model_gas(self)

    @classmethod
    def from_composition(cls, composition: Composition) -> "SgergInputs":
        """The four inputs by ISO 6976."""
        found = calorific_properties(composition, ZERO_CELSIUS + 25, ZERO_CELSIUS)
        fractions = composition.fractions
        try:
            return cls(
                found.gross_calorific_value,
                found.relative_density,
                fractions.get("carbon_dioxide", 0.0),
                fractions.get("hydrogen", 0.0),
            )
        except InputError as error:
            causes = " ".join(problem.split(". ")[0] + "." for problem in error.problems)
            raise InputError(f"{causes} Check the analysis, or use the method gerg2008.") from error


class _ModelGas(NamedTuple):
    x1: float
    x2: float
    x3: float
    x4: float
    x5: float
    hydrocarbon_heat: float


def _model_gas(inputs: SgergInputs) -> _ModelGas:
    d, x3, x4 = inputs.relative_density, inputs.carbon_dioxide, inputs.hydrogen
    x5 = _CO_PER_HYDROGEN * x4
    lightest = 0.55 + 0.97 * x3 - 0.45 * x4
    if d < lightest - SLACK:
        raise InputError(
            f"SGERG-88 needs a relative density of at least {lightest:.4g} with this much carbon dioxide, "
            f"not {d:.6g}. {_CHECK_INPUTS}"
        )
    b = -0.065
    # Each pass gains about two digits.
    for _ in range(10):
        volume = _IDEAL_MOLAR_VOLUME + b
        heat = inputs.calorific_value / 1e6 * volume - 285.83 * x4 - 282.98 * x5
        other_mass = 28.0135 * (1 - x3 - x4 - x5) + 44.010 * x3 + 2.0159 * x4 + 28.010 * x5
        x1 = (_MASS_PER_HEAT * heat + other_mass - _AIR_DENSITY * d * volume) / (28.0135 - _MASS_OFFSET)
        gas = _ModelGas(x1, 1 - x1 - x3 - x4 - x5, x3, x4, x5, heat / x1)
        b, _c = _virial_coefficients(gas, ZERO_CELSIUS)
    if not -0.01 <= gas.x2 <= 0.5 or gas.x2 + x3 > 0.5 or d < lightest + 0.4 * gas.x2:
        raise InputError(
            f"SGERG-88 finds no natural gas with {inputs.calorific_value / 1e6:.6g} MJ/m3 and a relative "
            f"density of {d:.6g}: they imply {100 * gas.x2:.3g} % nitrogen. {_CHECK_INPUTS}"
        )
    return gas


def _virial_coefficients(gas: _ModelGas, t: float) -> tuple[float, float]:
    x1, x2, x3, x4, x5, heat = gas
    k = {name: k0 + (k1 + k2 * t) * t for name, (k0, k1, k2) in _COEFFICIENTS.items()}
    b11 = k["BH0"] + (k["BH1"] + k["BH2"] * heat) * heat
    c111 = k["CH0"] + (k["CH1"] + k["CH2"] * heat) * heat
    if b11 * k["B33"] < 0 or min(c111, k["C333"]) < 0:
        raise InputError(f"SGERG-88 has no solution for this gas at {t - ZERO_CELSIUS:g} °C. {_CHECK_INPUTS}")

    b12 = (0.72 + 1.875e-5 * (320 - t) ** 2) * (b11 + k["B22"]) / 2
    b13 = -0.865 * math.sqrt(b11 * k["B33"])
    b = x1**2 * b11 + x2**2 * k["B22"] + x3**2 * k["B33"] + x4**2 * k["B44"] + x5**2 * k["B55"]
    b += 2 * x1 * (x2 * b12 + x3 * b13 + x4 * k["B14"] + x5 * k["B15"])
    b += 2 * x2 * (x3 * k["B23"] + x4 * k["B24"])

    # Most cross terms are geometric means, so each is a product of these.
    r1, r2 = x1 * math.cbrt(c111), x2 * math.cbrt(k["C222"])
    r3, r4 = x3 * math.cbrt(k["C333"]), x4 * math.cbrt(k["C444"])
    c = r1**3 + r2**3 + r3**3 + r4**3 + 6 * 1.10 * r1 * r2 * r3
    c += 3 * r1 * ((0.92 + 0.0013 * (t - 270)) * r2 * (r1 + r2) + 0.92 * r3 * (r1 + r3) + 1.2 * r1 * r4)
    c += 3 * (x2**2 * x3 * k["C223"] + x2 * x3**2 * k["C233"] + x1**2 * x5 * k["C115"])
    return b, c


class Sgerg88:
    """The equation for one gas. The caller checks the range of the state."""

    gas_constant = 100 * _GAS_CONSTANT

    def __init__(self, inputs: SgergInputs) -> None:
        self._inputs = inputs
        self._gas = _model_gas(inputs)
        normal_volume = _IDEAL_MOLAR_VOLUME + _virial_coefficients(self._gas, ZERO_CELSIUS)[0]
        self.molar_mass = 1e-3 * _AIR_DENSITY * inputs.relative_density * normal_volume

    def departures_from_pipeline_gas(self) -> list[str]:
        """The limits await a check against ISO 12213-3."""
        return [
            f"{name} {value:.6g}{unit} ({low:g} to {high:g}{unit})"
            for name, value, low, high, unit in (
                ("calorific value", self._inputs.calorific_value / 1e6, 30, 45, " MJ/m3"),
                ("relative density", self._inputs.relative_density, 0.55, 0.80, ""),
                ("carbon_dioxide", 100 * self._inputs.carbon_dioxide, 0, 20, " %"),
                ("implied nitrogen", 100 * self._gas.x2, -1, 20, " %"),
            )
            if not low <= value <= high + SLACK
        ]

    def similar_composition(self) -> Composition:
        """A real gas that resembles the model gas: enough to judge the phase by, and for nothing finer."""
        x1, x2, x3, x4, x5, heat = self._gas
        methane_heat = GROSS_HEATS["methane"][-1]
        heavy_heat = sum(share * GROSS_HEATS[name][-1] for name, share in _HEAVY_SHARES.items())
        heavy = min(max((heat - methane_heat) / (heavy_heat - methane_heat), 0.0), 1.0)
        hydrocarbons = x1 + min(x2, 0.0)
        amounts = {name: hydrocarbons * heavy * share for name, share in _HEAVY_SHARES.items()}
        return Composition.of(
            amounts | {"CH4": hydrocarbons * (1 - heavy), "N2": max(x2, 0.0), "CO2": x3, "H2": x4, "CO": x5}
        )

    def z(self, p: float, t: float) -> float:
        b, c = _virial_coefficients(self._gas, t)
        ideal = p / BAR / (_GAS_CONSTANT * t)

        def slope(density: float) -> float:
            return 1 + (2 * b + 3 * c * density) * density

        density = ideal
        for _ in range(50):
            # The slope is least at -b / 3c. Past a flat or falling stretch lies the liquid root.
            if slope(min(density, max(0.0, -b / (3 * c)))) < _FLATTEST_ISOTHERM:
                break
            step = (density * (1 + (b + c * density) * density) - ideal) / slope(density)
            density -= step
            if abs(step) < 1e-13 * density:
                return ideal / density
        raise InputError(
            f"At {describe_state(p, t)} this gas is too near the liquid state for SGERG-88. "
            "Check the inputs, or use the method gerg2008 with a full analysis."
        )
