"""SGERG-88 (ISO 12213-3): a virial equation for a gas known by four figures.

Inside, the units are the standard's: bar, kmol, MJ. Its model gas has five components:
1 an equivalent hydrocarbon, 2 nitrogen, 3 carbon dioxide, 4 hydrogen, 5 carbon monoxide.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from analysis.exceptions import InputError, Problem
from analysis.gas.composition import Composition
from analysis.gas.iso6976_data import GROSS_HEATS
from analysis.gas.methods import MOST_HYDROGEN, SGERG_ENDS
from analysis.gas.ranges import SLACK, describe_state
from analysis.gas.reference_conditions import SGERG_CONDITIONS, ReferenceConditions, factors, from_analysis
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
    "Check the four inputs and their reference conditions. The calorific value is the superior (gross) one, "
    "and a value in kg/m3 is no relative density."
)
_USE_ANOTHER = "Give the gas's composition, and use the method gerg2008."


class _NoSuchGasError(InputError):
    """Each problem is a cause, a fix and the input's key. The fixes do not suit a composition."""

    def __init__(self, *problems: tuple[str, str, str]) -> None:
        super().__init__(*(Problem(f"{cause} {fix}").about(key) for cause, fix, key in problems))
        self.causes = [cause for cause, _, _ in problems]

    def __reduce__(self) -> tuple[type[InputError], tuple[str, ...]]:
        return InputError, self.problems


@dataclass(frozen=True)
class SgergInputs:
    """Gross calorific value (J/m3) and relative density, both at `conditions`; two mole fractions."""

    calorific_value: float
    relative_density: float
    carbon_dioxide: float
    hydrogen: float
    conditions: ReferenceConditions = SGERG_CONDITIONS
    by_density: bool = field(default=False, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if MOST_HYDROGEN + SLACK < self.hydrogen <= 1:  # the other inputs then fail too, through no mistake
            cause = f"{SGERG_ENDS}, and this gas has {100 * self.hydrogen:.6g} %."
            raise _NoSuchGasError((cause, _USE_ANOTHER, "hydrogen"))
        if problems := list(self._outside_ranges()):
            raise _NoSuchGasError(*problems)
        _model_gas(self)

    def _outside_ranges(self) -> Iterator[tuple[str, str, str]]:
        """The limits are stated as the inputs were given: at their conditions, and as a density or not."""
        own = factors(SGERG_CONDITIONS, self.conditions)
        as_fraction = "Give it as a mole fraction: 1 % is 0.01."
        if self.by_density:
            weight = "density", self.density, _AIR_DENSITY * own.density, " kg/m3"
            weight_fix = "Give that at the metering conditions, not in the line."
        else:
            weight = "relative density", self.relative_density, own.relative_density, ""
            weight_fix = "Give it relative to air. A value in kg/m3 is a density."
        if 0 < self.hydrogen <= MOST_HYDROGEN + SLACK and 0.4 < self.relative_density < 0.56:
            weight_fix = f"If it is right, hydrogen makes this gas too light for SGERG-88. {_USE_ANOTHER}"
        heat = "calorific value", self.calorific_value / 1e6, own.calorific_value, " MJ/m3"
        for (name, value, scale, unit), low, high, fix in (
            (heat, 20, 48, "Check it and its unit."),
            (weight, 0.55, 0.90, weight_fix),
            (("carbon dioxide fraction", self.carbon_dioxide, 1, ""), 0, 0.30, as_fraction),
            (("hydrogen fraction", self.hydrogen, 1, ""), 0, MOST_HYDROGEN, f"{as_fraction} {SGERG_ENDS}."),
        ):
            if not low <= value / scale <= high + SLACK:
                limits = f"from {low * scale:.4g} to {high * scale:.4g}{unit}"
                key = name.removesuffix(" fraction").replace(" ", "_")
                yield f"SGERG-88 needs a {name} {limits}, not {value:.6g}{unit}.", fix, key

    @classmethod
    def from_density(
        cls,
        calorific_value: float,
        density: float,
        carbon_dioxide: float,
        hydrogen: float,
        conditions: ReferenceConditions = SGERG_CONDITIONS,
    ) -> "SgergInputs":
        """With the density in kg/m3 at the metering conditions, in place of the relative density."""
        relative_density = density / _air_density(conditions)
        return cls(calorific_value, relative_density, carbon_dioxide, hydrogen, conditions, by_density=True)

    @classmethod
    def from_composition(
        cls, composition: Composition, conditions: ReferenceConditions = SGERG_CONDITIONS
    ) -> "SgergInputs":
        """The four inputs by ISO 6976."""
        calorific_value, relative_density, _ = from_analysis(composition, conditions)
        carbon_dioxide, hydrogen = (composition.fractions.get(x, 0.0) for x in ("carbon_dioxide", "hydrogen"))
        try:
            return cls(calorific_value, relative_density, carbon_dioxide, hydrogen, conditions)
        except _NoSuchGasError as error:
            causes = " ".join(error.causes)
            raise InputError(f"{causes} Check the analysis, or use the method gerg2008.") from error

    @property
    def density(self) -> float:
        """In kg/m3, at the metering conditions."""
        return self.relative_density * _air_density(self.conditions)


def _air_density(conditions: ReferenceConditions) -> float:
    own = factors(SGERG_CONDITIONS, conditions)
    return _AIR_DENSITY * own.density / own.relative_density


def read_as(inputs: SgergInputs, conditions: ReferenceConditions) -> SgergInputs:
    """The other gas that the same figures describe, if they refer to these conditions."""
    if not inputs.by_density:
        return replace(inputs, conditions=conditions)
    given = inputs.calorific_value, inputs.density, inputs.carbon_dioxide, inputs.hydrogen
    return SgergInputs.from_density(*given, conditions)


def doubts(inputs: SgergInputs) -> Iterator[str]:
    """Mistakes that give a gas which the equation accepts."""
    conditions = inputs.conditions
    if "combustion_temperature" in conditions.assumed and conditions.metering_temperature > ZERO_CELSIUS + 1:
        yield (
            f"No combustion temperature is stated, so the calorific value is taken for {conditions}. "
            "State the one that it refers to."
        )
    if not inputs.by_density:
        given = inputs.calorific_value, inputs.relative_density, inputs.carbon_dioxide, inputs.hydrogen
        with suppress(InputError):
            SgergInputs.from_density(*given, conditions)
            yield (
                f"A relative density of {inputs.relative_density:g} with this calorific value implies "
                f"{100 * _model_gas(inputs).x2:.0f} % nitrogen. "
                "If the value is in kg/m3, give it as the density."
            )


def _at_own_conditions(inputs: SgergInputs) -> tuple[float, float]:
    """Hs in MJ/m3 and d, as the equation takes them."""
    by = factors(inputs.conditions, SGERG_CONDITIONS)
    return inputs.calorific_value / 1e6 * by.calorific_value, inputs.relative_density * by.relative_density


class _ModelGas(NamedTuple):
    x1: float
    x2: float
    x3: float
    x4: float
    x5: float
    hydrocarbon_heat: float


def _model_gas(inputs: SgergInputs) -> _ModelGas:
    (hs, d), x3, x4 = _at_own_conditions(inputs), inputs.carbon_dioxide, inputs.hydrogen
    x5 = _CO_PER_HYDROGEN * x4
    lightest = 0.55 + 0.97 * x3 - 0.45 * x4
    if d < lightest - SLACK:
        cause = (
            f"SGERG-88 needs a relative density of at least {lightest:.4g} with this much carbon dioxide, "
            f"and this gas has {d:.6g}."
        )
        raise _NoSuchGasError((cause, _CHECK_INPUTS, ""))
    b = -0.065
    # Each pass gains about two digits.
    for _ in range(10):
        volume = _IDEAL_MOLAR_VOLUME + b
        heat = hs * volume - 285.83 * x4 - 282.98 * x5
        other_mass = 28.0135 * (1 - x3 - x4 - x5) + 44.010 * x3 + 2.0159 * x4 + 28.010 * x5
        x1 = (_MASS_PER_HEAT * heat + other_mass - _AIR_DENSITY * d * volume) / (28.0135 - _MASS_OFFSET)
        gas = _ModelGas(x1, 1 - x1 - x3 - x4 - x5, x3, x4, x5, heat / x1)
        b, _c = _virial_coefficients(gas, ZERO_CELSIUS)
    if not -0.01 <= gas.x2 <= 0.5 or gas.x2 + x3 > 0.5 or d < lightest + 0.4 * gas.x2:
        cause = (
            f"SGERG-88 finds no natural gas with {inputs.calorific_value / 1e6:.6g} MJ/m3 and a relative "
            f"density of {inputs.relative_density:.6g}: they imply {100 * gas.x2:.3g} % nitrogen."
        )
        raise _NoSuchGasError((cause, _CHECK_INPUTS, ""))
    return gas


def _virial_coefficients(gas: _ModelGas, t: float) -> tuple[float, float]:
    x1, x2, x3, x4, x5, heat = gas
    k = {name: k0 + (k1 + k2 * t) * t for name, (k0, k1, k2) in _COEFFICIENTS.items()}
    b11 = k["BH0"] + (k["BH1"] + k["BH2"] * heat) * heat
    c111 = k["CH0"] + (k["CH1"] + k["CH2"] * heat) * heat
    if b11 * k["B33"] < 0 or min(c111, k["C333"]) < 0:
        cause = f"SGERG-88 has no solution for this gas at {t - ZERO_CELSIUS:g} °C."
        raise _NoSuchGasError((cause, _CHECK_INPUTS, ""))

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
        self._gas = _model_gas(inputs)
        self._calorific_value, self._relative_density = _at_own_conditions(inputs)
        normal_volume = _IDEAL_MOLAR_VOLUME + _virial_coefficients(self._gas, ZERO_CELSIUS)[0]
        self.molar_mass = 1e-3 * _AIR_DENSITY * self._relative_density * normal_volume

    def departures_from_pipeline_gas(self) -> list[str]:
        """The limits await a check against ISO 12213-3."""
        return [
            f"{name} {value:.6g}{unit} ({low:g} to {high:g}{unit})"
            for name, value, low, high, unit in (
                ("calorific value", self._calorific_value, 30, 45, " MJ/m3"),
                ("relative density", self._relative_density, 0.55, 0.80, ""),
                ("carbon_dioxide", 100 * self._gas.x3, 0, 20, " %"),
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
