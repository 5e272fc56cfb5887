"""Finding the table in a file: its sheet or delimiter, its header, its row of units and its data rows."""

import re
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from analysis import InputError
from gascal.tables import limits
from gascal.tables.cells.cell import Cells, Grid, quoted
from gascal.tables.columns import Column, TableOptions
from gascal.tables.titles import Title, given_for, titles_in, unbracketed, unit_or_none

_NUMERIC = re.compile(r"[-+−–(]?[.,]?[0-9]")
_WHOLE_THEN_DIGITS = re.compile(r"(?:^|,)[-+−]?[0-9]+,[0-9]+(?:,|$)")
_MOST_TITLES_TRIED, _LONGEST_UNIT = 50_000, 60


@dataclass(frozen=True)
class Header:
    """`rows` are the header and its row of units, if any. `units` are as the file spells them."""

    grid: Grid
    place: str
    rows: Sequence[Cells]
    position: Mapping[Column, int]
    units: Mapping[Column, str]


@dataclass(frozen=True)
class _Candidate:
    grid: Grid
    row: Cells
    titles: Mapping[Column, Sequence[Title]]
    missing: Sequence[Column]
    below: Cells | None = None


def _search(grid: Grid, columns: Sequence[Column], options: TableOptions) -> _Candidate:
    """The first row that names every required column, or else the one that comes closest."""
    required = [column for column in columns if column.required or given_for(column, options.headers)]
    best, tried = _Candidate(grid, (0, []), {}, required or columns), 0
    with closing(grid.rows()) as rows:
        for row in islice(rows, limits.ROWS_ABOVE_HEADER + 1):
            titles = titles_in(row[1], columns, options)
            missing = [column for column in required if column not in titles]
            if titles and not missing:
                return _Candidate(grid, row, titles, (), next(rows, None))
            if (len(titles), len(row[1])) > (len(best.titles), len(best.row[1])):
                best = _Candidate(grid, row, titles, missing or columns)
            if (tried := tried + len(row[1])) > _MOST_TITLES_TRIED:
                break
    return best


def _not_found(path: Path, best: _Candidate, columns: Sequence[Column], options: TableOptions) -> InputError:
    if not best.row[1]:
        return InputError(f"{path}: it is empty. Save the table again.")

    def title(column: Column) -> str:
        return column.header or given_for(column, options.headers) or column.name

    names = ", ".join(f"'{title(column)}'" for column in best.missing)
    if any(column.header for column in best.missing):
        held = ", ".join(quoted(cell) for cell in best.row[1][:20] if cell)
        return InputError(f"{path}: no column {names} was found. Row {best.row[0]} holds {held}.")
    example = ",".join(
        title(c) + (f" [{c.kind.customary}]" if c.kind and not c.unit_optional else "")
        for c in columns
        if c.required
    )
    return InputError(
        f"{path}: no column {names} was found. The header row should hold: {example}. For another title, "
        f'give --column "{best.missing[0].name}=TITLE".'
    )


def _choose(
    path: Path, grids: Sequence[Grid], columns: Sequence[Column], options: TableOptions
) -> _Candidate:
    candidates, failures, naming = [], [], options.advice.option("sheet")
    for grid in grids:
        try:
            candidates.append(_search(grid, columns, options))
        except InputError as error:
            if grid.delimiter is None:
                raise
            failures.append(error)  # perhaps only because the delimiter is another
    complete = [each for each in candidates if not each.missing]
    if not complete and failures:
        raise failures[0]
    if not candidates:
        raise InputError(f"{path}: all its sheets are hidden. Name one with {naming}.")
    best = max(complete or candidates, key=lambda each: (len(each.titles), len(each.row[1])))
    if not complete:
        raise _not_found(path, best, columns, options)
    filled = [each for each in complete if each.below and each.grid.sheet is not None]
    if len(filled) > 1:
        sheets = ", ".join(quoted(each.grid.sheet or "") for each in filled[:20])
        raise InputError(f"{path}: the sheets {sheets} all hold such a table. Name one with {naming}.")
    return filled[0] if filled else best


def _units_in(
    cells: Sequence[str], header: Sequence[str], titles: Mapping[Column, Title]
) -> dict[Column, str] | None:
    """The units of a second header row. None if the row holds anything else, or contradicts the first."""
    own = {c: cells[t.index] for c, t in titles.items() if t.index < len(cells)}
    found = {c: unbracketed(cell) for c, cell in own.items() if cell and cell != header[titles[c].index]}
    telling = False
    for column, spelling in list(found.items()):
        unit, above = unit_or_none(spelling, column.kind), titles[column].unit
        if spelling == "-" and (above or not unit):
            del found[column]
            continue
        if not unit and (_NUMERIC.match(spelling) or len(spelling) > _LONGEST_UNIT):
            return None
        if unit and above and unit != unit_or_none(above, column.kind):
            return None
        # "1" and "-" are units, but also what a row of data may hold.
        telling |= own[column] != spelling or bool(unit and spelling != "-" and not _NUMERIC.match(spelling))
    return found if telling or set(own.values()) - {""} == {"-"} else None


def find_header(
    path: Path, grids: Sequence[Grid], columns: Sequence[Column], options: TableOptions
) -> Header:
    found = _choose(path, grids, columns, options)
    place = str(path) if found.grid.sheet is None else f"{path}, sheet {found.grid.sheet}"
    number, cells = found.row
    names = [title.name for titles in found.titles.values() for title in titles]
    if "U" in names and options.capital_u is None and "".join(names).isupper():
        raise InputError(
            f"{place}, row {number}: the header is all capitals, so U could be a standard or an expanded "
            "uncertainty. Say which with --capital-u standard or --capital-u expanded."
        )
    if doubled := [
        f"{place}, row {number}: {len(titles)} columns are '{column.name}'. Keep one, or give its whole "
        f"title {options.advice.title(column.name)}."
        for column, titles in found.titles.items()
        if len(titles) > 1
    ]:
        raise InputError(*doubled)
    titles = {column: each[0] for column, each in found.titles.items()}
    second = _units_in(found.below[1], cells, titles) if found.below else None
    rows = [found.row, found.below] if second is not None and found.below else [found.row]
    units = {column: title.unit or (second or {}).get(column, "") for column, title in titles.items()}
    return Header(found.grid, place, rows, {column: title.index for column, title in titles.items()}, units)


def _is_remark(cells: Sequence[str]) -> bool:
    if cells[0].startswith("```"):
        return not any(cells[1:])
    is_marked = cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1)
    return is_marked and not any(cell.lstrip("-+−")[:1].isdigit() for cell in cells[1:])


def data_rows(header: Header) -> Generator[Cells, None, None]:
    """Remarks are left out, and so is the header where pages or joined files repeat it."""
    last, repeated = header.rows[-1][0], [cells for _, cells in header.rows]
    with closing(header.grid.rows()) as rows:
        for number, cells in rows:
            if number > last and cells not in repeated and not _is_remark(cells):
                yield number, cells


def spills_over(cells: Sequence[str], header: Header, width: int, usual_length: int) -> bool:
    """Whether a delimiter inside a value has pushed the row's cells to the right."""
    if header.grid.delimiter is None or len(cells) <= width:
        return False
    if any(cells[width:]):
        return True
    # An empty last column hides the push, but the row is still longer than the others.
    is_longer = header.grid.delimiter == "," and len(cells) > max(usual_length, len(header.rows[0][1]))
    return is_longer and bool(_WHOLE_THEN_DIGITS.search(",".join(cells)))
