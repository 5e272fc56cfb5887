"""Finding the wanted columns in a file, and reading them in SI."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from analysis import InputError
from analysis.units import Kind, Unit, digit_step, find_unit, format_quantity, parse_number
from gascal.tables.cells import NumberCell, Row, readings_of

_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\)|/(.*))?", re.DOTALL)
_GROUPED = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Column:
    """`kind` is None for text. A value outside `plausible` (SI) is refused, as its unit must be wrong.

    With `may_be_empty`, an empty cell reads as NaN.
    """

    name: str
    kind: Kind | None = None
    aliases: tuple[str, ...] = ()
    required: bool = True
    plausible: tuple[float, float] | None = None
    unit_optional: bool = False
    hint: str = "Check the value and the column's unit."
    may_be_empty: bool = False

    def is_named(self, title: str) -> bool:
        if self.name in ("u", "U"):  # standard or expanded: the one place where letter case counts
            return title == self.name
        return re.sub(r"[\s_]+", "_", title.casefold()) in (self.name.casefold(), *self.aliases)


@dataclass(frozen=True)
class TableOptions:
    """What settles a file that could be read in two ways."""

    decimal: Literal["point", "comma"] | None = None
    capital_u: Literal["standard", "expanded"] | None = None
    ambient_pressure: float | None = None


@dataclass(frozen=True)
class Table:
    """`steps` are the worth of each number's last digit, in SI. `units` are as the header gave them."""

    path: Path
    rows: Sequence[int]
    texts: Mapping[str, Sequence[str]]
    numbers: Mapping[str, Sequence[float]]
    steps: Mapping[str, Sequence[float]]
    units: Mapping[str, Unit]
    unused: Sequence[str]

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    @property
    def notes(self) -> list[str]:
        """A misspelt column of uncertainties must not vanish without a word."""
        return [f"These columns are not used: {', '.join(self.unused)}."] if self.unused else []

    def place(self, index: int) -> str:
        return f"{self.path}, row {self.rows[index]}"


def _split_title(cell: str) -> tuple[str, str]:
    match = _HEADER.fullmatch(cell.strip().lstrip("#").strip())
    assert match is not None
    if in_percent := re.fullmatch(r"(.+)_(?:percent|pct)", match[0], re.IGNORECASE):
        return in_percent[1], "%"
    return match[1], next((unit.strip() for unit in match.groups()[1:] if unit is not None), "")


def _find_header(path: Path, columns: Sequence[Column]) -> list[Row]:
    """The rows from the header on, under the reading of the file that has all the required columns."""
    required = [column for column in columns if column.required]
    best: tuple[int, list[Column], Row] = (0, required, (1, []))
    for reading in readings_of(path):
        rows = [row for row in reading if any(cell.strip() for cell in row[1])]
        for index, row in enumerate(rows[:100]):
            titles = [_split_title(cell)[0] for cell in row[1]]
            found = [column for column in columns if any(map(column.is_named, titles))]
            missing = [column for column in required if column not in found]
            if not missing:
                return rows[index:]
            if len(found) > best[0]:
                best = len(found), missing, row
    names = ", ".join(f"'{column.name}'" for column in best[1])
    example = ",".join(
        c.name + (f" [{c.kind.customary}]" if c.kind and not c.unit_optional else "") for c in required
    )
    raise InputError(f"{path}: no column {names} was found. The header row should hold: {example}")


def _titles(place: str, header: Sequence[str], options: TableOptions) -> list[tuple[str, str]]:
    titles = [_split_title(cell) for cell in header]
    names = [name for name, _ in titles]
    if "U" in names and options.capital_u is None and "".join(names).isupper():
        raise InputError(
            f"{place}: the header is all capitals, so U could be a standard or an expanded uncertainty. "
            "Say which with --capital-u standard or --capital-u expanded."
        )
    return [("u" if name == "U" and options.capital_u == "standard" else name, unit) for name, unit in titles]


def _unit(column: Column, kind: Kind, spelling: str, options: TableOptions) -> Unit:
    if not spelling and not column.unit_optional:
        raise InputError(f"no unit is given. Write the header as '{column.name} [{kind.customary}]'.")
    unit = find_unit(spelling or "1", kind)
    if unit.gauge and options.ambient_pressure is None:
        raise InputError("these are gauge pressures. Give the barometer's reading with --ambient-pressure.")
    return unit


def _decimal_mark(cells: Sequence[str], options: TableOptions) -> str | None:
    """The mark that the table's numbers use, where some of them leave no doubt."""
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    plain = [cell for cell in cells if not isinstance(cell, NumberCell) and not _GROUPED.fullmatch(cell)]
    marks = {mark for mark in ".," if any(mark in cell for cell in plain)}
    return marks.pop() if len(marks) == 1 else "mixed" if marks else None


def _number(
    cell: str, column: Column, unit: Unit, mark: str | None, options: TableOptions
) -> tuple[float, float]:
    if not cell and column.may_be_empty:
        return math.nan, math.nan
    if not cell:
        raise InputError("the cell is empty. Fill it in, or delete the row.")
    text = cell.removesuffix(unit.symbol).strip() if unit.symbol != "1" else cell
    if _GROUPED.fullmatch(text) and not isinstance(cell, NumberCell) and (mark or ".") not in text:
        if options.decimal is None:
            raise InputError(
                f"'{cell}' could hold a decimal mark or a thousands separator. Say which is "
                "the decimal mark with --decimal comma or --decimal point."
            )
        text = re.sub("[.,]", "", text)
    value = unit.to_si(parse_number(text, decimal_comma=True))
    if unit.gauge:
        value += options.ambient_pressure or 0.0
    if column.plausible and not column.plausible[0] <= value <= column.plausible[1]:
        low, high = (format_quantity(end, unit.kind) for end in column.plausible)
        shown = f"{text} {unit.symbol}".removesuffix(" 1")
        raise InputError(f"{shown} is outside {low} to {high}. {column.hint}")
    return value, digit_step(text) * unit.factor


def _units_in(
    cells: Sequence[str], numeric: Mapping[Column, int], known: Mapping[Column, str]
) -> dict[Column, str]:
    """The units of a second header row. Empty if the row holds anything else, or contradicts the first."""
    found = {c: cells[index].strip().strip("[]()") for c, index in numeric.items() if index < len(cells)}
    found = {column: spelling for column, spelling in found.items() if spelling}
    try:
        for column, spelling in found.items():
            assert column.kind is not None
            if (spelling[0].isdigit() and "/" not in spelling) or find_unit(
                spelling, column.kind
            ) != find_unit(known[column] or spelling, column.kind):
                return {}
    except InputError:
        return {}
    return found


def read_table(path: Path, columns: Sequence[Column], options: TableOptions | None = None) -> Table:
    """Read the wanted columns; others are passed over. One InputError names every bad cell."""
    options = options or TableOptions()
    (header_row, header), *rows = _find_header(path, columns)
    titles = _titles(f"{path}, row {header_row}", header, options)
    problems: list[str] = []
    position: dict[Column, int] = {}
    for column in columns:
        matches = [index for index, (name, _) in enumerate(titles) if column.is_named(name)]
        if len(matches) > 1:
            problems.append(
                f"{path}, row {header_row}: {len(matches)} columns are '{column.name}'. Keep one."
            )
        position |= {column: matches[0]} if matches else {}
    numeric = {column: index for column, index in position.items() if column.kind}

    spellings = {column: titles[index][1] for column, index in numeric.items()}
    if rows and (second := _units_in(rows[0][1], numeric, spellings)):
        spellings |= second
        del rows[0]
    if not rows:
        problems.append(f"{path}: there are no rows under the header. Check the file.")
    width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    problems += [
        f"{path}, row {number}: more cells than the header has. With decimal commas, separate by semicolons."
        for number, cells in rows
        if any(cell.strip() and not isinstance(cell, NumberCell) for cell in cells[width:])
    ]

    def cell_at(cells: Sequence[str], index: int) -> str:
        cell = cells[index] if index < len(cells) else ""
        return cell if isinstance(cell, NumberCell) else cell.strip()

    texts = {column.name: [cell_at(cells, index) for _, cells in rows] for column, index in position.items()}
    mark = _decimal_mark([cell for column in numeric for cell in texts[column.name]], options)
    numbers: dict[str, list[float]] = {column.name: [] for column in numeric}
    steps: dict[str, list[float]] = {column.name: [] for column in numeric}
    units = {}
    for column, spelling in spellings.items():
        assert column.kind is not None
        try:
            unit = units[column.name] = _unit(column, column.kind, spelling, options)
        except InputError as error:
            problems += error.at(f"{path}, column {column.name}").problems
            continue
        for (number, _), cell in zip(rows, texts[column.name], strict=True):
            try:
                value, step = _number(cell, column, unit, mark, options)
                numbers[column.name].append(value)
                steps[column.name].append(step)
            except InputError as error:
                problems += error.at(f"{path}, row {number}, column {column.name}").problems
    if problems:
        more = len(problems) - _MOST_PROBLEMS
        raise InputError(*problems[:_MOST_PROBLEMS], *([f"{path}: and {more} more."] if more > 0 else []))
    unused = [
        cell.strip() for index, cell in enumerate(header) if cell.strip() and index not in position.values()
    ]
    return Table(path, [number for number, _ in rows], texts, numbers, steps, units, unused)
