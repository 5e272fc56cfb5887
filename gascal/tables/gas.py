"""A gas from a table of components, or from flags with the four inputs of SGERG-88."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis import InputError
from analysis.gas import Composition, Gas, ReferenceConditions
from analysis.gas.components import covered_by, parse_split
from analysis.gas.description import four_inputs
from analysis.gas.methods import SGERG_ENDS, Method
from analysis.gas.reference_conditions import CONDITION_KINDS, stated_conditions
from analysis.units import Kind, parse_number, parse_quantity
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table

_COLUMNS = (
    Column("component", aliases=("name",)),
    Column("fraction", Kind.RATIO, aliases=("mole_fraction", "x", "mol", "mole"), unit_optional=True),
)
# In the order of `four_inputs`, each with the SI value of a bare 1.
_INPUTS = {
    "hs": (Kind.CALORIFIC_VALUE, 1e6),
    "d": (Kind.RATIO, 1.0),
    "density": (Kind.DENSITY, 1.0),
    "co2": (Kind.RATIO, 1.0),
    "h2": (Kind.RATIO, 1.0),
}
_BY_MOLE = "it must hold mole fractions. Convert fractions by mass or by volume first."
FOUR_FLAGS = f"--hs, --d or --density, --co2 and --h2 ({SGERG_ENDS})"
STATE_FLAGS = "Give --combustion-temperature, --metering-temperature and --metering-pressure."


def read_composition(
    path: Path, options: TableOptions | None = None, c6_plus_split: str | None = None
) -> Composition:
    try:
        table = read_table(path, _COLUMNS, options)
    except InputError as error:  # its fixes alone would have a column of mass fractions renamed
        raise InputError(*error.problems, *[f"{path}: {_BY_MOLE}"] * path.is_file()) from None
    problems: list[str] = []
    for index, name in enumerate(table.texts["component"]):
        try:
            covered_by(name)
        except InputError as error:
            problems += error.at(f"{table.place(index)}, column component").problems
    if problems:
        raise InputError(*problems[:20])
    percent = table.units["fraction"].symbol == "%"
    amounts = [100 * x if percent else x for x in table.numbers["fraction"]]
    try:
        entries = zip(table.texts["component"], amounts, strict=True)
        return Composition.of(entries, percent=percent, c6_plus_split=c6_plus_split)
    except InputError as error:
        raise error.at(str(path)) from None


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True)
class GasFlags:
    """`texts` are the flags' values by their names, with None for those not given."""

    texts: Mapping[str, str | None]

    def _value(self, name: str, kind: Kind, bare: float | None = None) -> float | None:
        if (text := self.texts[name]) is None:
            return None
        try:
            if name == "d" and "g/" in text:
                raise InputError(f"'{text}' has a unit, so it is no relative density. Give it as --density.")
            if bare is None or any(mark in text for mark in "%/p"):
                return parse_quantity(text, kind)
            return parse_number(text) * bare
        except InputError as error:
            raise error.at(_flag(name)) from None

    @property
    def conditions(self) -> ReferenceConditions:
        return stated_conditions(*(self._value(name, kind) for name, kind in CONDITION_KINDS.items()))

    def gas(self, file: Path | None, method: Method | None, options: TableOptions) -> Gas | None:
        values = {_flag(name): self._value(name, *how) for name, how in _INPUTS.items()}
        conditions, split = self.conditions, self.texts["c6_plus_split"]
        if any(value is not None for value in values.values()):
            if file:
                raise InputError(f"Give the gas as a file or as {FOUR_FLAGS}, not as both.")
            return Gas(four_inputs(values, conditions), method or "sgerg88")
        if split is not None:
            try:
                parse_split(split)
            except InputError as error:
                raise error.at("--c6-plus-split") from None
        return Gas(read_composition(file, options, split), method or "aga8") if file else None
