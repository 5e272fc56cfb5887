"""A gas as a TOML table describes it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

from pydantic import StrictFloat, field_validator, model_validator

from analysis.exceptions import InputError, Problem
from analysis.gas import Composition, Gas, ReferenceConditions, SgergInputs
from analysis.gas.components import parse_split
from analysis.gas.methods import SGERG_ENDS, Method
from analysis.gas.reference_conditions import stated_conditions
from analysis.units import fields

_SGERG_KEYS = ("calorific_value", "relative_density", "density", "carbon_dioxide", "hydrogen")
# These say how to read a gas's figures, so they are kept when the figures are corrected.
READING_KEYS = (
    "method",
    "combustion_temperature",
    "metering_temperature",
    "metering_pressure",
    "c6_plus_split",
)


class GasDescription(fields.Table):
    """A Z method with a composition (fractions or percent), or SGERG-88 with its four inputs.

    A reference condition that is left out stays None in a stored plan, so that a hint can still be given.
    """

    method: Method
    composition: dict[str, StrictFloat] | None = None
    composition_percent: dict[str, StrictFloat] | None = None
    c6_plus_split: fields.Text | None = None
    calorific_value: fields.CalorificValue | None = None
    relative_density: StrictFloat | None = None
    density: fields.Density | None = None
    carbon_dioxide: fields.Ratio | None = None
    hydrogen: fields.Ratio | None = None
    combustion_temperature: fields.Temperature | None = None
    metering_temperature: fields.Temperature | None = None
    metering_pressure: fields.Pressure | None = None

    @field_validator("relative_density", mode="before")
    @classmethod
    def _has_no_unit(cls, value: object) -> object:
        if isinstance(value, str) and "/" in value:
            raise InputError(f"'{value}' has a unit, so it is no relative density. Give it as density.")
        return value

    @field_validator("c6_plus_split")
    @classmethod
    def _is_a_split(cls, text: str | None) -> str | None:
        if text is not None:
            parse_split(text)
        return text

    @cached_property
    def conditions(self) -> ReferenceConditions:
        return stated_conditions(
            self.combustion_temperature, self.metering_temperature, self.metering_pressure
        )

    def analysed(
        self, amounts: Mapping[str, float], own_split: str | None = None, *, percent: bool = False
    ) -> Composition:
        """Any analysis of this gas. The table's split of C6+ comes before that of the analysis."""
        return Composition.of(amounts, percent=percent, c6_plus_split=self.c6_plus_split or own_split)

    @cached_property
    def gas(self) -> Gas:
        by_inputs = any(getattr(self, key) is not None for key in _SGERG_KEYS)
        if [self.composition is not None, self.composition_percent is not None, by_inputs].count(True) != 1:
            raise InputError(
                "Describe the gas in exactly one way: composition (fractions), composition_percent, or for "
                "sgerg88 its four inputs calorific_value, relative_density or density, carbon_dioxide and "
                f"hydrogen. {SGERG_ENDS}."
            )
        if self.composition is not None:
            return Gas(self.analysed(self.composition), self.method)
        if self.composition_percent is not None:
            return Gas(self.analysed(self.composition_percent, percent=True), self.method)
        given = {key: getattr(self, key) for key in _SGERG_KEYS}
        return Gas(four_inputs(given, self.conditions), self.method)

    @model_validator(mode="after")
    def _is_a_gas(self) -> Self:
        _ = self.conditions, self.gas
        return self


def four_inputs(given: Mapping[str, float | None], conditions: ReferenceConditions) -> SgergInputs:
    """`given` holds Hs, d, the density, CO2 and H2, in this order and under the names that the user knows."""
    hs_name, d_name, density_name, co2_name, h2_name = given
    hs, d, density, co2, h2 = given.values()
    if d is not None and density is not None:
        cause = f"Give {d_name} or {density_name}, not both. Keep the one that the device holds."
        raise InputError(Problem(cause).about(d_name))
    weight = density if d is None else d
    if hs is None or weight is None or co2 is None or h2 is None:
        names = hs_name, f"{d_name} (or {density_name}, in kg/m3)", co2_name, h2_name
        missing = [name for name, value in zip(names, (hs, weight, co2, h2), strict=True) if value is None]
        problem = Problem(f"SGERG-88 needs all four inputs. Add {', '.join(missing)}. {SGERG_ENDS}.")
        raise InputError(problem.about(missing[0]) if len(missing) == 1 and weight is not None else problem)
    return (SgergInputs if density is None else SgergInputs.from_density)(hs, weight, co2, h2, conditions)
