"""A gas composition from a table of components."""

from pathlib import Path

from analysis import InputError
from analysis.exceptions import located
from analysis.gas import Composition
from analysis.gas.components import covered_by
from analysis.gas.methods import SGERG_ENDS
from analysis.units import Kind
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table

_COLUMNS = (
    Column("component", aliases=("name",)),
    Column("fraction", Kind.RATIO, aliases=("mole_fraction", "x", "mol", "mole"), unit_optional=True),
)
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
    with located(str(path)):
        entries = zip(table.texts["component"], amounts, strict=True)
        return Composition.of(entries, percent=percent, c6_plus_split=c6_plus_split)
