"""A column's numbers, in any country's spelling, as SI floats."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from analysis import InputError
from analysis.units import Kind, Unit, digit_step, find_unit, format_quantity, parse_number
from gascal.tables.cells.cell import DateCell, NumberCell, SheetCell, quoted
from gascal.tables.cells.overloads import is_overload, is_overload_word, may_be_overload
from gascal.tables.columns import Column, TableOptions
from gascal.tables.titles import given_for, unit_or_none

_PLAIN = re.compile(r"-?[0-9]{1,20}(?:[.,]([0-9]{1,20}))?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9 ]*)?")
_SPACED_DECIMALS = re.compile(r"[+-]?[0-9]+[.,](?:[0-9]{3} )+[0-9]{1,4}")
_AND_UNIT = re.compile(r"([+-]?[0-9.,](?:[0-9.,']| (?=[0-9]))*(?:[eE][+-]?[0-9]+)?) ?(.*)", re.DOTALL)
_DURATION = re.compile(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,9})?)")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑‒", "-")  # noqa: RUF001
    | dict.fromkeys("\xa0\u2007\u2009\u202f", " ")
    | {"\u2019": "'"}
    | {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
)
_LONGEST = 100
_MOST_NAMED = 21
_STEPS = [float(f"1e-{digits}") for digits in range(21)]


def split_cell(cell: str) -> tuple[str, str]:
    """The number, without any thousands separators that are beyond doubt, and what follows it."""
    text = re.sub(r"^([+-]) ", r"\1", cell.translate(_TYPOGRAPHY))
    match = _AND_UNIT.fullmatch(text) if len(text) <= _LONGEST else None
    if match is None:
        return text, ""
    number, rest = match.groups()
    if rest == "-" and number[0] not in "+-":
        number, rest = f"-{number}", ""
    if not _EITHER.fullmatch(number) and (grouped := _THOUSANDS.fullmatch(number)):
        number = number.replace(grouped[1], "")
    return number.replace(" ", "") if _SPACED_DECIMALS.fullmatch(number) else number, rest


@dataclass
class Marks:
    """What cells show beyond doubt: their decimal marks, and the marks that separate thousands."""

    decimal: set[str] = field(default_factory=set)
    thousands: set[str] = field(default_factory=set)

    def see(self, cell: str) -> None:
        if type(cell) is not str or ("." not in cell and "," not in cell):
            return
        number, rest = (cell, "") if _PLAIN.fullmatch(cell) else split_cell(cell)
        if _EITHER.fullmatch(number) and number in cell.translate(_TYPOGRAPHY):
            return
        if number[-1:].isdigit() and number.count(".") + number.count(",") < 2:
            self.decimal.update(mark for mark in ".," if mark in number)
            self.thousands.update(mark for mark in ".," if mark in cell and mark not in number + rest)


def is_decimal_mark(
    mark: str, column: Marks, columns: Collection[Marks], delimiter: str | None
) -> bool | None:
    """Whether the mark in a cell such as 1,013 is decimal. None if the table does not tell."""
    table = Marks({m for c in columns for m in c.decimal}, {m for c in columns for m in c.thousands})
    seen = column if column.decimal or column.thousands else table
    other = "," if mark == "." else "."
    decimal = mark in seen.decimal or other in seen.thousands
    if decimal:
        # The table uses both marks, so this cell could follow either convention.
        return None if other in seen.decimal or mark in seen.thousands else True
    if mark in table.thousands:
        return False
    # 1.013 among decimal commas may be a typing error.
    return True if mark == "." and not seen.decimal and delimiter == "," else None


def column_unit(column: Column, stated: str, first_cell: str, options: TableOptions) -> tuple[Unit, bool]:
    """The unit, and whether only the cells give it. `stated` is what the header says."""
    assert column.kind is not None
    given = column.unit or given_for(column, options.units)
    in_cell = "s" if _DURATION.fullmatch(first_cell) else split_cell(first_cell)[1]
    if given:
        unit, own = find_unit(given, column.kind), unit_or_none(stated, column.kind)
        # Loggers write "bar" for gauge pressures too. A flag may not say so, as it holds for every table.
        only_adds_gauge = column.unit and unit.symbol.casefold() == f"{stated}g".casefold()
        if own and own != unit and not only_adds_gauge:
            raise InputError(f"the header says {stated}, but {given} is given for it. Make them agree.")
    elif stated:
        if column.unit_hint and not unit_or_none(stated, column.kind):
            raise InputError(f"'{stated}' is not a unit of {column.kind.label}. {column.unit_hint}")
        unit = find_unit(stated, column.kind)
    elif in_cells := unit_or_none(in_cell, column.kind):
        unit = in_cells
    elif column.unit_optional:
        unit = find_unit("1", column.kind)
    else:
        name, usual, give = column.name, column.kind.customary, options.advice.unit
        gauge = f" (absolute) or {give(name, 'barg')} (gauge)" if column.kind is Kind.PRESSURE else ""
        raise InputError(
            f"no unit is given. Write the header as '{name} [{usual}]', or give {give(name, usual)}{gauge}."
        )
    if unit.gauge and options.ambient_pressure is None and not column.keep_gauge:
        raise InputError("these are gauge pressures. Give the barometer's reading with --ambient-pressure.")
    return unit, not (given or stated) and unit.symbol != "1"


class NumberReader:
    """`is_decimal` is asked about a mark only when a cell leaves it in doubt."""

    def __init__(
        self,
        column: Column,
        unit: Unit,
        unit_in_cells: bool,
        options: TableOptions,
        is_decimal: Callable[[str], bool | None],
    ) -> None:
        self.unit = unit
        self._column, self._unit_in_cells, self._is_decimal = column, unit_in_cells, is_decimal
        self._advice = options.advice
        stays_gauge = unit.gauge and column.keep_gauge
        self._ambient = (options.ambient_pressure or 0.0) if unit.gauge and not stays_gauge else 0.0
        self._plausible = None if stays_gauge else column.plausible

    def _settled(self, number: str, cell: str) -> str:
        if isinstance(cell, NumberCell) or not (either := _EITHER.fullmatch(number)):
            return number
        decimal = self._is_decimal(either[1])
        if decimal is None:
            marks = " or ".join(self._advice.option("decimal", mark) for mark in ("comma", "point"))
            raise InputError(
                f"{quoted(cell)} could hold a decimal mark or a thousands separator. Say which is "
                f"the decimal mark with {marks}."
            )
        return number if decimal else number.replace(either[1], "")

    def written(self, cell: str) -> tuple[float, float]:
        """The number and the worth of its last digit, both in the column's unit."""
        value, step = self._written(cell)
        if isinstance(cell, SheetCell) and cell.shown_step:
            if isinstance(cell, DateCell):
                return value, cell.shown_step / self.unit.factor
            return value, cell.shown_step / (100 if cell[-1] == "%" and self.unit.symbol == "1" else 1)
        return value, step

    def _written(self, cell: str) -> tuple[float, float]:
        if not self._unit_in_cells and (plain := _PLAIN.fullmatch(cell)):
            digits = len(plain[1] or "")
            if digits != 3 or self._settled(cell, cell) is cell:
                return float(cell.replace(",", ".")), _STEPS[digits]
        if self.unit.kind is Kind.TIME and (parts := _DURATION.fullmatch(cell)):
            seconds = 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
            return seconds / self.unit.factor, digit_step(parts[3]) / self.unit.factor
        if isinstance(cell, DateCell):
            raise InputError(
                f"the cell holds the date or time {cell}. Format it as a number, and type it again."
            )
        number, rest = split_cell(
            cell.removeprefix("±").lstrip() if self._column.name in ("u", "U") else cell
        )
        own = unit_or_none(rest, self.unit.kind) if rest[:1] not in "-1" else None
        try:
            parse_number("" if rest and not own else number, decimal_comma=True)
        except InputError:
            fix = "a minus sign, not brackets" if cell[0] == "(" else "digits with one decimal point or comma"
            advice = self._advice.for_no_number(f"Write {fix}.")
            raise InputError(f"{quoted(cell)} is not a number. {advice}") from None
        number = self._settled(number, cell)
        value, step = float(number.replace(",", ".")), digit_step(number)
        if own and (own.symbol, self.unit.symbol) == ("%", "1"):
            return value / 100, step / 100
        if own and self.unit.symbol not in (own.symbol, f"{rest}g"):
            raise InputError(f"{quoted(cell)} is not in the column's unit, {self.unit.symbol}. Convert it.")
        if self._unit_in_cells and not own:
            raise InputError(
                f"{quoted(cell)} has no unit, as the cells above have. Put the unit in the header."
            )
        return value, step

    def unless_failed(self, cell: str) -> tuple[float, float] | None:
        """As `written`. None for a logger's mark for a failed reading, in a column that may have them."""
        try:
            found = self.written(cell)
        except InputError:
            if self._column.may_fail and is_overload_word(cell):
                return None
            raise
        return None if self._column.may_fail and is_overload(found[0]) else found

    def in_si(self, written: float) -> float:
        value = self.unit.to_si(written) + self._ambient
        if not math.isfinite(value):
            raise InputError("the number is too large to be a measurement. Check the exponent.")
        is_implausible = self._plausible and not self._plausible[0] <= value <= self._plausible[1]
        if not self._column.may_fail and (
            is_overload(written) or ((is_implausible or self.unit.symbol == "%") and may_be_overload(written))
        ):
            raise InputError(
                f"{written:.12g} is a logger's mark for an overload or a failed reading. Enter the true "
                "value, or delete the row."
            )
        if self._plausible and is_implausible:
            low, high = (format_quantity(end, self.unit.kind) for end in self._plausible)
            shown = f"{written:.12g} {self.unit.symbol}".removesuffix(" 1")
            raise InputError(f"{shown} is outside {low} to {high}. {self._column.hint}")
        return value


class PercentSigns:
    """Finds a column in which only some cells are in percent. Give it each number of the column.

    A workbook's cell that shows 0.7 % holds 0.007. Once it loses its format, it reads as 0.007 %.
    """

    def __init__(self) -> None:
        self._counts: Counter[bool] = Counter()
        self._first: dict[bool, list[tuple[int, str]]] = defaultdict(list)

    def see(self, row: int, cell: str, value: float) -> None:
        if value:  # zero is zero either way
            has_sign = "%" in cell
            self._counts[has_sign] += 1
            if self._counts[has_sign] <= _MOST_NAMED:
                self._first[has_sign].append((row, cell))

    @property
    def are_mixed(self) -> bool:
        return len(self._counts) > 1

    def problems(self) -> Iterator[tuple[int, str]]:
        """By row, for the cells of the rarer form."""
        if not self.are_mixed:
            return
        has_sign = self._counts[True] < self._counts[False]
        other_row, other = self._first[not has_sign][0]
        for row, cell in self._first[has_sign]:
            form = "format" if isinstance(cell, NumberCell) else "sign"
            yield (
                row,
                f"{quoted(cell)} has {'a' if has_sign else 'no'} percent {form}, unlike {quoted(other)} in "
                f"row {other_row}. So it may be wrong by a factor of 100. Give all cells of the column the "
                "same form, and check the values.",
            )
