"""Which cells of a reading's columns are the logger's marks for a failure, and not measurements."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from analysis import InputError
from analysis.notices import notice
from analysis.units import Kind, parse_number
from gascal.logs.same_times import RowCount
from gascal.tables.cells.cell import quoted
from gascal.tables.cells.overloads import may_be_overload

Bounds = tuple[float, float]
_ANY = -math.inf, math.inf
# In SI, and wider than any bench. They serve only to tell a mark such as 9999 from a true reading.
_BOUNDS = {
    Kind.PRESSURE: (0.0, 5e7),
    Kind.TEMPERATURE: (100.0, 600.0),
    Kind.RESISTANCE: (0.0, 2000.0),
    Kind.RATIO: (0.0, 1.1),
    Kind.NUMBER: (0.0, 900.0),
    Kind.CALORIFIC_VALUE: (0.0, 2e8),
}


def bounds_of(kind: Kind, si: str, *, counted: bool) -> Bounds:
    if counted or kind is Kind.VOLUME:
        return 0.0, math.inf
    return _BOUNDS.get(kind, _ANY) if si == kind.si else _ANY


class FailureMarks:
    """A number such as -9999 is a mark if it is `listed`, in any spelling, or outside the `bounds`."""

    def __init__(self, listed: Sequence[str] = (), bounds: Bounds = _ANY, item: str | None = None) -> None:
        self.bounds, self._item = bounds, item
        self._listed = listed
        self._numbers: list[float] = []
        for word in listed:
            with suppress(InputError):
                self._numbers.append(parse_number(word))
        # Both by column and cell.
        self._found: dict[tuple[str, str], RowCount] = defaultdict(RowCount)
        self._doubtful: dict[tuple[str, str, float], RowCount] = defaultdict(RowCount)
        self._lowest, self._highest = math.inf, -math.inf

    def has_failed(self, row: int, column: str, cell: str, written: float, value: float) -> bool:
        """`value` is in SI, and NaN where the table has seen a mark already."""
        if self._listed and (cell in self._listed or any(math.isclose(written, n) for n in self._numbers)):
            return True
        if math.isnan(value) or may_be_overload(written):
            if not self.bounds[0] <= value <= self.bounds[1]:
                self._found[column, cell].add(row)
                return True
            self._doubtful[column, cell, value].add(row)
        elif not self._lowest <= value <= self._highest:
            self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        return False

    @property
    def warnings(self) -> Iterator[str]:
        for (column, cell), rows in self._found.items():
            yield notice(
                "log.failure_mark", item=self._item, cell=quoted(cell), column=column, rows=rows.text
            )
        reach = (self._highest - self._lowest) + 0.1 * max(abs(self._lowest), abs(self._highest))
        for (column, cell, value), rows in self._doubtful.items():
            if self._lowest <= self._highest and not self._lowest - reach <= value <= self._highest + reach:
                yield notice(
                    "log.possible_mark", item=self._item, cell=quoted(cell), column=column, rows=rows.text
                )
