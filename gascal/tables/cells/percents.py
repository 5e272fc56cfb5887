"""Columns in which only some cells are in percent.

A workbook's cell that shows 0.7 % holds 0.007. Once it loses its format, it reads as 0.007 %.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from gascal.tables.cells.cell import NumberCell, quoted

_MOST_NAMED = 21


class PercentSigns:
    """Give it each number of one column."""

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
