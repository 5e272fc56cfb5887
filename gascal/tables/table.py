"""Reading a whole table into memory, column by column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis import InputError
from analysis.units import Unit
from gascal.tables import limits
from gascal.tables.cells.cell import quoted
from gascal.tables.cells.text_cells import near_misses
from gascal.tables.columns import Column, TableOptions
from gascal.tables.stream import open_within


@dataclass(frozen=True)
class Table:
    """`steps` are the worth of each number's last digit, in SI. `units` are as the file gave them.

    `texts` has every column, with dates in ISO 8601.
    """

    path: Path
    source: str
    rows: Sequence[int]
    texts: Mapping[str, Sequence[str]]
    numbers: Mapping[str, Sequence[float]]
    steps: Mapping[str, Sequence[float]]
    units: Mapping[str, Unit]
    notes: Sequence[str]

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    def place(self, index: int) -> str:
        return f"{self.source}, row {self.rows[index]}"


def read_table(path: Path | str, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """Read the wanted columns; others are ignored. One InputError names the bad cells."""
    with open_within(limits.HELD, path, columns, options) as table:
        rows = list(table)
    whole = Table(
        Path(path),
        table.place(),
        [row.number for row in rows],
        {name: [row.texts[name] for row in rows] for name in table.titles},
        {name: [row.numbers[name] for row in rows] for name in table.units},
        {name: [row.steps[name] for row in rows] for name in table.units},
        table.units,
        table.notes,
    )
    for name in (column.name for column in columns if column.name in whole and not column.kind):
        texts = whole.texts[name]
        for index, other in near_misses(texts):
            raise InputError(
                f"{whole.place(index)}, column {name}: {quoted(texts[index])} is {quoted(texts[other])} in "
                f"row {whole.rows[other]}. Spell them alike."
            )
    return whole
