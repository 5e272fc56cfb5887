"""Rows of a log that have the same time."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

from analysis.notices import notice
from gascal.tables import Row

# A log with dates alone gives all its rows one time.
_MOST_REMEMBERED = 10_000


@dataclass
class RowCount:
    """How many rows there are of one sort, and the first of them."""

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, number: int) -> None:
        self.count += 1
        if len(self.first) < 10:
            self.first.append(number)

    @property
    def text(self) -> str:
        if more := self.count - len(self.first):
            return notice("log.many_rows", numbers=self.first, more=more)
        if self.count > 1:
            return notice("log.rows", numbers=self.first)
        return notice("log.row", number=self.first[0])


def _numbers(row: Row) -> dict[str, float]:
    return {name: value for name, value in row.numbers.items() if not math.isnan(value)}


def _content(row: Row) -> Hashable:
    return tuple((row.texts | _numbers(row)).values())


def _differ(one: Row, other: Row) -> bool:
    theirs = _numbers(other)
    return any(theirs.get(name, value) != value for name, value in _numbers(one).items())


def has_coarse_clock(rows: Iterable[Row], time: str) -> bool:
    """Whether rows with other readings share a time. Where that happens only once, it may be a correction."""
    found = (1 for a, b in pairwise(rows) if a.texts[time] == b.texts[time] != "" and _differ(a, b))
    return sum(islice(found, 2)) == 2


class SameTimes:
    """A copy would count as a further lap, or make the scatter of a point look smaller than it is.

    But where the log's clock is coarser than its scans, a steady bench gives equal rows that are true. To
    leave those out would shift the means. `is_coarse` reads the log again, so it is called only if needed.
    """

    def __init__(self, *, keep: bool) -> None:
        self.copies = RowCount()
        self.keep = keep
        self.is_coarse: Callable[[], bool] = lambda: False
        self._equal, self._differing = RowCount(), RowCount()
        self._latest: tuple[float, Row] | None = None
        self._contents: set[Hashable] = set()
        self._measured: tuple[float, Row] | None = None

    def is_copy(self, row: Row, time: float) -> bool:
        latest, self._latest = self._latest, (time, row)
        if self.keep or latest is None or latest[0] != time or len(self._contents) > _MOST_REMEMBERED:
            self._contents.clear()
            return False
        self._contents.add(_content(latest[1]))
        if _content(row) not in self._contents:
            return False
        (self._equal if self.is_coarse() else self.copies).add(row.number)
        return not self.is_coarse()

    def see_measured(self, row: Row, time: float) -> None:
        earlier, self._measured = self._measured, (time, row)
        if earlier and earlier[0] == time and not self.keep and _differ(row, earlier[1]):
            self._differing.add(row.number)

    @property
    def warnings(self) -> Iterator[str]:
        if self.copies.count:
            yield notice("log.copies", rows=self.copies.text)
        if self._equal.count > self.copies.count:  # a row that is a whole lap is a copy all the same
            yield notice("log.coarse_clock", rows=self._equal.text)
        if self._differing.count:
            yield notice("log.same_time", rows=self._differing.text)
