"""The options that describe a gas: a table of its components, or the four inputs of SGERG-88."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from analysis.exceptions import located
from gascal.services.options.description import Option, flag_of

if TYPE_CHECKING:
    from analysis.gas import Gas, ReferenceConditions
    from analysis.units import Kind
    from gascal.tables import TableOptions

MethodName = Literal["aga8", "gerg2008", "sgerg88"]
_Text = str | None


@dataclass(frozen=True)
class GasOptions:
    method: Annotated[
        MethodName | None,
        Option("The Z method; by default aga8 for a composition. sgerg88 ends at 10 % hydrogen."),
    ] = None
    hs: Annotated[_Text, Option("SGERG-88: superior calorific value in MJ/m3.")] = None
    d: Annotated[
        _Text, Option("SGERG-88: relative density, with air as 1.", flags="--d --relative-density")
    ] = None
    density: Annotated[
        _Text, Option("SGERG-88, in place of --d: density in kg/m3 at the metering conditions.")
    ] = None
    co2: Annotated[_Text, Option("SGERG-88: mole fraction of CO2.")] = None
    h2: Annotated[_Text, Option("SGERG-88: mole fraction of H2, up to 0.10.")] = None
    combustion_temperature: Annotated[_Text, Option("What Hs refers to; by default 25 degC.")] = None
    metering_temperature: Annotated[
        _Text, Option("What Hs and the densities refer to; by default 0 degC.")
    ] = None
    metering_pressure: Annotated[
        _Text, Option("What Hs and the densities refer to; by default 1.01325 bar.")
    ] = None
    c6_plus_split: Annotated[
        _Text, Option("How a composition's C6+ splits into C6, C7, C8, as in 50/25/25.")
    ] = None

    def _value(self, name: str, kind: "Kind", bare: float | None = None) -> float | None:
        """`bare` is the SI value of a 1 that has no unit."""
        from analysis.units import parse_number, parse_quantity

        if (text := getattr(self, name)) is None:
            return None
        with located(flag_of(name)):
            if name == "d" and "g/" in text:
                raise InputError(f"'{text}' has a unit, so it is no relative density. Give it as --density.")
            if bare is None or any(mark in text for mark in "%/p"):
                return parse_quantity(text, kind)
            return parse_number(text) * bare

    @property
    def conditions(self) -> "ReferenceConditions":
        from analysis.gas.reference_conditions import CONDITION_KINDS, stated_conditions

        return stated_conditions(*(self._value(name, kind) for name, kind in CONDITION_KINDS.items()))

    def gas(self, file: Path | None, options: "TableOptions") -> "Gas | None":
        from analysis.gas import Gas
        from analysis.gas.components import parse_split
        from analysis.gas.description import four_inputs
        from analysis.units import Kind
        from gascal.tables.gas import FOUR_FLAGS, read_composition

        values = {
            "--hs": self._value("hs", Kind.CALORIFIC_VALUE, 1e6),
            "--d": self._value("d", Kind.RATIO, 1.0),
            "--density": self._value("density", Kind.DENSITY, 1.0),
            "--co2": self._value("co2", Kind.RATIO, 1.0),
            "--h2": self._value("h2", Kind.RATIO, 1.0),
        }
        conditions, split = self.conditions, self.c6_plus_split
        if any(value is not None for value in values.values()):
            if file:
                raise InputError(f"Give the gas as a file or as {FOUR_FLAGS}, not as both.")
            return Gas(four_inputs(values, conditions), self.method or "sgerg88")
        if split is not None:
            with located("--c6-plus-split"):
                parse_split(split)
        return Gas(read_composition(file, options, split), self.method or "aga8") if file else None
