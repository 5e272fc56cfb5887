"""The conditions that a calorific value and a density refer to, and the way from one set to another."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from analysis.exceptions import Problem, refuse
from analysis.gas import iso6976_data
from analysis.gas.composition import Composition
from analysis.gas.iso6976 import calorific_properties
from analysis.units import BAR, STANDARD_ATMOSPHERE, ZERO_CELSIUS, Kind, format_quantity

_ISO_STANDARD_TEMPERATURE = ZERO_CELSIUS + 15
# The range of ISO 13443's equations. It awaits a check against the original.
_TEMPERATURES, _PRESSURES = (270.0, 300.0), (0.95 * BAR, 1.05 * BAR)


@dataclass(frozen=True)
class ReferenceConditions:
    """In K and Pa; by default those of SGERG-88. `assumed` names those that the user left to the default."""

    combustion_temperature: float = ZERO_CELSIUS + 25
    metering_temperature: float = ZERO_CELSIUS
    metering_pressure: float = STANDARD_ATMOSPHERE
    assumed: tuple[str, ...] = field(default=(), compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        problems = []
        for key, kind in CONDITION_KINDS.items():
            low, high = _PRESSURES if kind is Kind.PRESSURE else _TEMPERATURES
            if not low <= (value := getattr(self, key)) <= high:
                least, most, found = (format_quantity(each, kind) for each in (low, high, value))
                cause = f"The {key.replace('_', ' ')} must be from {least} to {most}, not {found}."
                problems.append(Problem(f"{cause} Check its unit.").about(key))
        refuse(problems)

    def __str__(self) -> str:
        combustion, metering, pressure = (
            format_quantity(getattr(self, key), kind) for key, kind in CONDITION_KINDS.items()
        )
        return f"combustion at {combustion}, metering at {metering} and {pressure}"


CONDITION_KINDS = {
    "combustion_temperature": Kind.TEMPERATURE,
    "metering_temperature": Kind.TEMPERATURE,
    "metering_pressure": Kind.PRESSURE,
}
SGERG_CONDITIONS = ReferenceConditions()


def stated_conditions(*given: float | None) -> ReferenceConditions:
    """From the three in their order, with None for each that is not stated."""
    stated = {key: value for key, value in zip(CONDITION_KINDS, given, strict=True) if value is not None}
    return ReferenceConditions(**stated, assumed=tuple(key for key in CONDITION_KINDS if key not in stated))


@dataclass(frozen=True)
class Factors:
    calorific_value: float
    relative_density: float
    density: float


def _to_iso_standard(conditions: ReferenceConditions) -> tuple[float, float, float]:
    """ISO 13443:1996, annex B, for a real natural gas."""
    warmer = conditions.metering_temperature - _ISO_STANDARD_TEMPERATURE
    compressed = 1 + 2e-8 * (conditions.metering_pressure - STANDARD_ATMOSPHERE)
    ideal = conditions.metering_temperature / _ISO_STANDARD_TEMPERATURE
    density = ideal * STANDARD_ATMOSPHERE / conditions.metering_pressure * (1 + 2.5e-5 * warmer) / compressed
    heat = 1 + 1e-4 * (conditions.combustion_temperature - _ISO_STANDARD_TEMPERATURE)
    return density * heat, (1 + 1.4e-5 * warmer) / compressed, density


def factors(given: ReferenceConditions, wanted: ReferenceConditions) -> Factors:
    """What turns values at the `given` conditions into those at the `wanted` ones."""
    return Factors(*(a / b for a, b in zip(_to_iso_standard(given), _to_iso_standard(wanted), strict=True)))


def _nearest(tabulated: Sequence[float], wanted: float) -> float:
    return min(tabulated, key=lambda each: abs(each - wanted))


def from_analysis(composition: Composition, conditions: ReferenceConditions) -> tuple[float, float, float]:
    """Hs, d and the density. ISO 6976 gives them at its nearest conditions, and ISO 13443 does the rest."""
    combustion = _nearest(iso6976_data.COMBUSTION_TEMPERATURES, conditions.combustion_temperature)
    metering = _nearest(iso6976_data.METERING_TEMPERATURES, conditions.metering_temperature)
    found = calorific_properties(composition, combustion, metering)
    rest = factors(ReferenceConditions(combustion, metering), conditions)
    return (
        found.gross_calorific_value * rest.calorific_value,
        found.relative_density * rest.relative_density,
        found.density * rest.density,
    )
