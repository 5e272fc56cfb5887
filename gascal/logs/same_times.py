"""Rows of a log that have the same time."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from gascal.tables import Row

# A log with dates alone gives all its rows one time.
_MOST_REMEMBERED = 10_000


@dataclass
class Tally:
    """How many rows there are of one sort, and the first of them."""

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, number: int) -> None:
        self.count += 1
        if len(self.first) < 10:
            self.first.append(number)

    def __str__(self) -> str:
        more = f" and {self.count - len(self.first)} more" * (self.count > len(self.first))
        return f"row{'s' * (self.count > 1)} {', '.join(map(str, self.first))}{more}"


def _numbers(row: Row) -> dict[str, float]:
    return {name: value for name, value in row.numbers.items() if not math.isnan(value)}


def _content(row: Row) -> Hashable:
    return tuple((row.texts | _numbers(row)).values())


class SameTimes:
    """A copy would count as a further lap, or make the scatter of a point look smaller than it is.

    Rows with one time and other values are kept: the log's clock may be coarser than its scans.
    """

    def __init__(self, *, keep: bool) -> None:
        self.copies = Tally()
        self.keep = keep
        self._differing = Tally()
        self._latest: tuple[float, Row] | None = None
        self._contents: set[Hashable] = set()
        self._measured: tuple[float, Row] | None = None

    def is_copy(self, row: Row, time: float) -> bool:
        latest, self._latest = self._latest, (time, row)
        if self.keep or latest is None or latest[0] != time or len(self._contents) > _MOST_REMEMBERED:
            self._contents.clear()
            return False
        self._contents.add(_content(latest[1]))
        if found := _content(row) in self._contents:
            self.copies.add(row.number)
        return found

    def see_measured(self, row: Row, time: float) -> None:
        earlier, self._measured = self._measured, (time, row)
        if earlier and earlier[0] == time and not self.keep:
            theirs = _numbers(earlier[1])
            if any(theirs.get(name, value) != value for name, value in _numbers(row).items()):
                self._differing.add(row.number)

    @property
    def warnings(self) -> Iterator[str]:
        if self.copies.count:
            yield (
                f"The log repeats the time and the readings of an earlier row in {self.copies}. Such copies "
                "are not used."
            )
        if self._differing.count:
            yield (
                f"The log has the time of the row before, but other readings, in {self._differing}. All are "
                "used. If one row corrects another, leave the wrong one out."
            )
