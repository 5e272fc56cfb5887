"""A gas from a table of components, or from the four inputs of SGERG-88."""

from collections.abc import Mapping
from pathlib import Path

from analysis import InputError
from analysis.gas import Composition, SgergInputs
from analysis.gas.components import covered_by
from analysis.units import Kind, parse_number, parse_quantity
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table

_COLUMNS = (
    Column("component", aliases=("name",)),
    Column("fraction", Kind.RATIO, aliases=("mole_fraction", "x", "mol", "mole"), unit_optional=True),
)


def read_composition(path: Path, options: TableOptions | None = None) -> Composition:
    table = read_table(path, _COLUMNS, options)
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
        return Composition.of(zip(table.texts["component"], amounts, strict=True), percent=percent)
    except InputError as error:
        raise error.at(str(path)) from None


def sgerg_inputs(flags: Mapping[str, str | None]) -> SgergInputs | None:
    """From the texts of --hs, --d, --co2 and --h2. A bare number is in MJ/m3, or a mole fraction."""
    given = {flag: text for flag, text in flags.items() if text is not None}
    if not given:
        return None
    if missing := [flag for flag in flags if flag not in given]:
        raise InputError(f"SGERG-88 needs all four inputs. Add {', '.join(missing)}.")
    values = []
    for flag, text in given.items():
        kind, bare = (Kind.CALORIFIC_VALUE, 1e6) if flag == "--hs" else (Kind.RATIO, 1.0)
        has_unit = any(mark in text for mark in "%/p")
        try:
            values.append(parse_quantity(text, kind) if has_unit else parse_number(text) * bare)
        except InputError as error:
            raise error.at(flag) from None
    return SgergInputs(*values)
