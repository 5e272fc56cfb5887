"""Reading a table row by row, in SI."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property, partial
from itertools import chain, islice, pairwise
from pathlib import Path

from acquisition.files.access import unreadable
from analysis import InputError
from analysis.notices import notice
from analysis.units import Kind, Unit
from gascal.tables import limits
from gascal.tables.cells.cell import MOST_LISTED, BrokenCell, Cells, SheetCell, quoted
from gascal.tables.cells.cell_formats import iso_text
from gascal.tables.cells.date_cells import DateReader, joined
from gascal.tables.cells.dates import is_written_date, plain_year
from gascal.tables.cells.number_cells import Marks, NumberReader, PercentSigns, column_unit, is_decimal_mark
from gascal.tables.cells.text_cells import read_text_cell
from gascal.tables.columns import Column, TableOptions
from gascal.tables.formats.detection import grids_of
from gascal.tables.header import Header, data_rows, find_header, spills_over
from gascal.tables.repeats import RepeatedRows
from gascal.tables.summaries import RowKind, Signs, Summaries, Written, heading, is_label

_MOST_PROBLEMS = 20
_ROWS_SURVEYED, _FIRST_ROWS = 10_000, 100


@dataclass(frozen=True, slots=True)
class Row:
    """`number` counts as the file does. `texts` has every column's cell, with dates in ISO 8601.

    `numbers` are SI, and `steps` the worth of their last digits; both are NaN for an empty cell. `moments`
    are in UTC where the zone is known, else naive, and lack an empty cell.
    """

    number: int
    texts: dict[str, str]
    numbers: dict[str, float]
    steps: dict[str, float]
    moments: dict[str, datetime]


def _clock_of(column: Column) -> Column:
    return Column(f"{column.name} of day", required=column.required, header=column.clock_header)


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _about_rows(code: str, rows: Sequence[int]) -> str:
    more = notice("table.more_rows", count=len(rows) - MOST_LISTED) if len(rows) > MOST_LISTED else ""
    return notice(code, rows=rows[:MOST_LISTED], more=more)


class TableStream:
    """Iterate over it for the rows. After a bad cell no more come, and one InputError names up to 20."""

    def __init__(self, header: Header, options: TableOptions, size: limits.Size, stack: ExitStack) -> None:
        self._header, self._options, self._size, self._stack = header, options, size, stack
        self._clocks = {c: header.position.get(_clock_of(c)) for c in header.position if c.clock_header}
        clocks = set(map(_clock_of, self._clocks))
        self._position = {column: index for column, index in header.position.items() if column not in clocks}
        titles = header.rows[0][1]
        self.titles = {column.name: titles[index] for column, index in self._position.items()}
        self.unused = [t for index, t in enumerate(titles) if t and index not in header.position.values()]
        self._width = max(index for index, title in enumerate(titles) if title) + 1
        self._summaries: list[int] = []
        self._suspects: list[int] = []
        self._repeats = RepeatedRows()
        self._is_log = any(column.needs_zone for column in self._position)
        self._numbers: dict[str, NumberReader] = {}
        self._dates: dict[str, DateReader] = {}
        with closing(data_rows(header)) as rows:
            first = list(islice(rows, _FIRST_ROWS))
        if not first:
            raise InputError(f"{header.place}: there are no rows under the header. Check the file.")
        self._first_rows = [cells for _, cells in first[:2]]
        self._usual_length = min(len(cells) for _, cells in first)
        problems: list[str] = []
        for column, index in list(self._position.items()):
            try:
                self._prepare(column, next(filter(None, (_cell(cells, index) for _, cells in first)), ""))
            except InputError as error:
                del self._position[column]
                problems += error.at(f"{self.place(header.rows[0][0])}, column {column.name}").problems
        if problems:  # this yields nothing, and raises them together with those of the first rows
            next(self._rows(first, problems))

    def __contains__(self, name: str) -> bool:
        return name in self.titles

    @property
    def units(self) -> dict[str, Unit]:
        return {name: reader.unit for name, reader in self._numbers.items()}

    @property
    def notes(self) -> list[str]:
        """A misspelt column of uncertainties must not vanish without a word. Complete after the last row."""
        notes = [f"These columns are not used: {', '.join(self.unused)}."] if self.unused else []
        notes += self.notes_on_rows
        if hidden := self._header.grid.hidden_rows:
            notes.append(
                f"The sheet has hidden rows, such as row {hidden[0]}. They are read like the others."
            )
        return notes

    @property
    def notes_on_rows(self) -> list[str]:
        """Those of the `notes` that say which rows were left out, or perhaps should have been."""
        found = {"table.summary_rows": self._summaries, "table.suspect_rows": self._suspects}
        notes = [_about_rows(code, rows) for code, rows in found.items() if rows]
        return [*notes, *self._repeats.notes]

    def place(self, row: int | None = None) -> str:
        return self._header.place + ("" if row is None else f", row {row}")

    def _prepare(self, column: Column, first_cell: str) -> None:
        stated = self._header.units[column]
        if column.kind:
            unit, in_cells = column_unit(column, stated, first_cell, self._options)
            is_decimal = cache(partial(self._is_decimal, column))
            self._numbers[column.name] = NumberReader(column, unit, in_cells, self._options, is_decimal)
        elif column.dated or column.may_be_dated:
            if column.clock_header and self._clocks[column] is None:
                raise InputError(f"no column '{column.clock_header}' was found for its times. Add it.")
            stated += f" {self._header.units.get(_clock_of(column), '')}"
            cells = partial(self._date_texts, column)
            from_1904 = self._header.grid.from_1904
            self._dates[column.name] = DateReader(column, stated, self._options, from_1904, cells)

    @cached_property
    def _marks(self) -> dict[Column, Marks]:
        """A second pass over the file, made only when a cell such as 1,013 calls for it."""
        marks = {column: Marks() for column in self._position if column.kind}
        seeing = [(each.see, self._position[column]) for column, each in marks.items()]
        with closing(data_rows(self._header)) as rows:
            for count, (_, cells) in enumerate(rows, 1):
                for see, index in seeing:
                    see(_cell(cells, index))
                if count % _ROWS_SURVEYED == 0 and any(each.decimal for each in marks.values()):
                    break
        return marks

    def _is_decimal(self, column: Column, mark: str) -> bool | None:
        if self._options.decimal:
            return (mark == ",") == (self._options.decimal == "comma")
        return is_decimal_mark(mark, self._marks[column], self._marks.values(), self._header.grid.delimiter)

    def _date_text(self, column: Column, cells: Sequence[str]) -> str:
        day, clock = _cell(cells, self._position[column]), self._clocks.get(column)
        return day if clock is None else joined(day, _cell(cells, clock), self._header.grid.from_1904)

    def _date_texts(self, column: Column) -> Iterator[tuple[int, str]]:
        for number, cells in data_rows(self._header):
            with suppress(InputError):  # reported when its row is read
                yield number, self._date_text(column, cells)

    def _is_summary(self, kind: RowKind, word: str, row: Signs) -> bool:
        way = self._options.summary_rows
        if kind is RowKind.DOUBTFUL and not way and self._is_log and not heading(row.cells):
            kind = RowKind.SUSPECT  # its time decides, or a rule of the mapping
        if kind is RowKind.DOUBTFUL and not way:
            ways = " or ".join(self._options.advice.option("summary-rows", way) for way in ("keep", "skip"))
            doubt = (
                f"{quoted(word)} could be a name, or mark a row that sums up others"
                if word
                else "it could be a measurement, or a row of means or totals, as its numbers or formulas "
                "sum up other rows"
            )
            raise InputError(f"{doubt}. Say which with {ways}.")
        if kind is RowKind.SUSPECT or (kind is RowKind.SUMMARY and way == "keep"):
            self._suspects.append(row.number)
        return kind in (RowKind.DOUBTFUL, RowKind.SUMMARY) and way != "keep"

    def _signs(
        self, row: Row, cells: Sequence[str], written: Written, earlier: Row | None, following: int
    ) -> Signs:
        """`following` is the number of the next row, and 0 after the last."""
        texts = earlier.texts if earlier else {}
        lacks, named, timed, formulas = False, False, False, []
        for column, index in self._position.items():
            name, cell = column.name, _cell(cells, index)
            if not cell:
                lacks |= column.needs_zone or (column.required and not column.may_be_empty)
            elif isinstance(cell, SheetCell) and cell.sums_up:
                formulas.append(name)
            elif name in written and not column.needs_zone:
                continue
            elif column.kind or column.dated:
                lacks |= name not in row.numbers and name not in row.moments and is_label(cell)
                timed |= (name in row.moments or name in written) and row.texts[name] != texts.get(name)
            else:
                named |= row.texts.get(name) != texts.get(name)
        ends = following != row.number + 1, not following
        return Signs(row.number, cells, written, formulas, lacks, named, timed, *ends)

    def _read(self, number: int, cells: Sequence[str], problems: list[str]) -> tuple[Row, Written]:
        row, as_written = Row(number, {}, {}, {}, {}), {}
        for column, index in self._position.items():
            name, cell = column.name, _cell(cells, index)
            try:
                if type(cell) is BrokenCell:
                    raise InputError(cell)
                row.texts[name] = cell
                if column.may_be_dated and is_written_date(cell):
                    row.texts[name] = iso_text(self._dates[name].read(number, cell))
                elif not (column.kind or column.dated):
                    text = plain_year(cell) if column.may_be_dated else cell
                    row.texts[name] = read_text_cell(text, self._header.grid.encodings, self._options.advice)
                elif not cell or cell in column.empty_words:
                    if not column.may_be_empty:
                        raise InputError("the cell is empty. Fill it in, or delete the row.")
                    if column.kind:
                        row.numbers[name] = row.steps[name] = math.nan
                elif reader := self._numbers.get(name):
                    if found := reader.unless_failed(cell):
                        as_written[name] = written, step = found
                        row.numbers[name], row.steps[name] = reader.in_si(written), step * reader.unit.factor
                    else:
                        row.numbers[name] = row.steps[name] = math.nan
                else:
                    row.moments[name] = self._dates[name].read(number, self._date_text(column, cells))
                    row.texts[name] = iso_text(row.moments[name])
            except InputError as error:
                problems += error.at(f"{self.place(number)}, column {name}").problems
        return row, as_written

    def __iter__(self) -> Iterator[Row]:
        return self._rows(self._stack.enter_context(closing(data_rows(self._header))), [])

    def _data(self, source: Iterable[Cells], problems: list[str]) -> Iterator[Row]:
        """Also those with bad cells."""
        summaries, earlier = Summaries(set(self._position.values()), self._first_rows), None
        self._summaries, self._suspects, self._repeats = [], [], RepeatedRows()
        for (number, cells), (following, _) in pairwise(chain(source, [(0, [])])):
            own: list[str] = []
            row, written = self._read(number, cells, own)
            signs = self._signs(row, cells, written, earlier, following)
            try:
                kind, word = summaries.judge(signs)
                # Below a bad cell the means no longer fit, and a doubt would only mislead.
                if (problems and kind is RowKind.DOUBTFUL) or self._is_summary(kind, word, signs):
                    self._summaries.append(number)
                    summaries.add_summary(signs)
                    continue
                if spills_over(cells, self._header, self._width, self._usual_length):
                    raise InputError(
                        "more cells than the header has. With decimal commas, separate by semicolons."
                    )
            except InputError as error:
                own = list(error.at(self.place(number)).problems)
            summaries.add_data(signs)
            problems += own
            # A stream cannot remember its rows. A log's are told apart by their times.
            if not (self._size is limits.HELD and self._repeats.is_copy(number, cells, row.moments.values())):
                yield (earlier := row)

    def _rows(self, source: Iterable[Cells], problems: list[str]) -> Iterator[Row]:
        # Under a header such as "x [-]", 0.007 and 0.7 % are the same beyond doubt.
        percents = {
            column.name: PercentSigns()
            for column in self._position
            if column.kind is Kind.RATIO
            and not (self.units[column.name].symbol == "1" and self._header.units[column])
        }
        count, mixed = 0, False
        for count, row in enumerate(self._data(source, problems), 1):
            if count > self._size.rows:
                problems.append(f"{self.place()}: it has more than the limit of {self._size.rows} rows.")
            if count > self._size.rows or len(problems) > _MOST_PROBLEMS:
                break
            for name, signs in percents.items():
                if not math.isnan(value := row.numbers.get(name, math.nan)):
                    signs.see(row.number, row.texts[name], value)
                    mixed |= signs.are_mixed
            if not (problems or mixed):
                yield row
        for name, signs in percents.items():
            problems += (f"{self.place(row)}, column {name}: {problem}" for row, problem in signs.problems())
        if len(problems) > _MOST_PROBLEMS:
            problems[_MOST_PROBLEMS:] = [f"{self.place()}: and more."]
        if problems or not count:
            raise InputError(*problems or [f"{self.place()}: there are no rows of data. Check the file."])


def open_table(
    path: Path | str, columns: Sequence[Column], options: TableOptions | None = None
) -> AbstractContextManager[TableStream]:
    """The wanted columns of a CSV or xlsx file, with memory that does not grow with its length."""
    return open_within(limits.STREAMED, path, columns, options)


@contextmanager
def open_within(
    size: limits.Size, path: Path | str, columns: Sequence[Column], options: TableOptions | None = None
) -> Iterator[TableStream]:
    path, options = Path(path), options or TableOptions()
    wanted = [*columns, *(_clock_of(column) for column in columns if column.clock_header)]
    with ExitStack() as stack:
        try:
            grids = stack.enter_context(grids_of(path, options, size))
            table = TableStream(find_header(path, grids, wanted, options), options, size, stack)
        except OSError as error:
            raise unreadable(path, error) from None
        yield table
