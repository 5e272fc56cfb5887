"""Recognising rows of means, totals and other statistics among rows of data.

A true point can equal the mean of the others, as the centre of a grid does, and a laboratory can be called
Total. So a row is left out only where two signs agree, or where its numbers can be no coincidence.
"""

import math
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from itertools import islice, takewhile
from statistics import median, pstdev, stdev

# A number and the worth of its last digit, by column name.
Written = Mapping[str, tuple[float, float]]
# The count and the sum of each column's numbers.
_Sums = dict[str, tuple[int, float]]

_TOTAL = (
    r"(?:grand |sub)?totals?|sum|summe|suma|somme|totaal|totale|gesamt|razem|skupaj|vsota|итого|всего|сумма"
)
_MEAN = "mean|average|avg|mittel(?:wert)?|moyenne|średnia|povprečje|среднее"
_SUM_OR_MEAN = re.compile(f"{_TOTAL}|{_MEAN}", re.IGNORECASE)
_DEVIATION = r"std\.? ?dev|standard deviation"
_HEADING = re.compile(f"(?:{_TOTAL}|{_MEAN}|{_DEVIATION}) ?[.:]?", re.IGNORECASE)
# Those of the second group also name true points, as "max" does the highest flow.
_LABEL = re.compile(
    rf"(?:(?:weighted|overall|arithmetic) )?(?:({_TOTAL}|{_MEAN}|{_DEVIATION}|means|averages|durchschnitt"
    r"|gemiddelde|media|promedio|wme|st\.? ?dev|standardabweichung|median)"
    r"|(min(?:imum)?|max(?:imum)?|range|spread|count|sd|std|ø|σ|Σ))(?!\w).{0,30}",  # noqa: RUF001
    re.IGNORECASE,
)
_ROWS_KEPT = 500
# How likely it may be that a true point has such numbers.
_NO_COINCIDENCE, _RARE, _UNLIKELY = 1e-5, 1e-3, 1e-2


class RowKind(Enum):
    DATA = auto()
    # Most likely data, and used as such with a warning.
    SUSPECT = auto()
    DOUBTFUL = auto()
    SUMMARY = auto()


@dataclass(frozen=True, slots=True)
class Signs:
    """What a row shows. `before_gap` is true for the last row too.

    `formulas` are the columns in which it has one over other rows. It `lacks` a cell that a row of data
    needs. It is `named` if a label, and `timed` if a date, distinguishes it from the row before.
    """

    number: int
    cells: Sequence[str]
    written: Written
    formulas: Collection[str]
    lacks: bool
    named: bool
    timed: bool
    before_gap: bool
    is_last: bool


def heading(cells: Sequence[str]) -> str | None:
    """The row's first cell, if it is a word such as Total or Mean."""
    first = cells[0] or next(filter(None, cells))
    return first if _HEADING.fullmatch(first) else None


def is_label(cell: str) -> bool:
    return _LABEL.fullmatch(cell) is not None


def _word(label: re.Match[str]) -> str:
    return (label[1] or label[2]).casefold()


def _rounding(value: float, step: float) -> float:
    """2970000 may be a rounded 2974000, but 300 is hardly a rounded 283."""
    while step >= 1 and 10 * step <= abs(value) / 100 and value % (10 * step) == 0:
        step *= 10
    return max(step, 1e-12 * abs(value))


def _other_statistics(values: Sequence[float]) -> Iterator[float]:
    yield from (min(values), max(values), max(values) - min(values), len(values), median(values))
    yield from (stdev(values), pstdev(values))


class Summaries:
    """Give it each row in turn. `used` are the places of the columns that are read.

    A word that all the `first_rows` have, such as "mean of 3 laps", describes the points.
    """

    def __init__(self, used: Collection[int], first_rows: Sequence[Sequence[str]]) -> None:
        self._used = used
        self._rows: deque[Written] = deque(maxlen=_ROWS_KEPT)
        self._count = 0
        self._sums: _Sums = {}
        # Where a range of rows may begin: the count of rows and the sums until there.
        self._starts: dict[str, tuple[int, _Sums]] = {"top": (0, {})}
        self._previous = 0
        self._after_summary = False
        # The words that have proved to be names in their column.
        self._names: set[tuple[int, str]] = set()
        self._last_cells: Sequence[str] = ()
        words = [{(index, _word(found)) for index, found in self._labels(cells)} for cells in first_rows]
        self._names = words[0] & words[-1]

    def add_data(self, row: Signs) -> None:
        if self._count and (self._after_summary or row.number > self._previous + 1):
            self._starts["summary" if self._after_summary else "gap"] = self._count, dict(self._sums)
        if not row.timed:
            self._names |= {(index, _word(found)) for index, found in self._labels(row.cells) if found[2]}
        for name, (value, _) in row.written.items():
            count, total = self._sums.get(name, (0, 0.0))
            self._sums[name] = count + 1, total + value
        self._rows.append(row.written)
        self._last_cells = row.cells
        self._count += 1
        self._previous, self._after_summary = row.number, False

    def add_summary(self, row: Signs) -> None:
        self._previous, self._after_summary = row.number, True

    def _labels(self, cells: Sequence[str]) -> list[tuple[int, re.Match[str]]]:
        return [
            (index, found)
            for index, cell in enumerate(cells)
            if cell[:1].isalpha()
            and (found := _LABEL.fullmatch(cell))
            and (index, _word(found)) not in self._names
        ]

    def _above(self, name: str, start: int) -> Iterator[float]:
        return (row[name][0] for row in islice(reversed(self._rows), self._count - start) if name in row)

    def _chance_of(self, name: str, value: float, step: float, start: int) -> float:
        """It is high where other rows have nearly this number, or where a plan may well have it."""
        # Round numbers are set by people, and so they meet often, also when written as 42.000.
        step = max(step, 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent))
        values = []
        for each in self._above(name, start):
            if abs(value - each) <= 2 * step:
                return 1.0
            values.append(each)
        if not values or abs(value - (min(values) + max(values)) / 2) <= step:
            return 1.0
        return 2 * step / min(abs(value - each) for each in values)

    def _fits(
        self, name: str, cell: tuple[float, float], start: int, before: _Sums, word: str | None
    ) -> set[str]:
        """Which it is of the rows since `start`: their mean, their sum, or another statistic of `word`."""
        (count, total), (earlier, their_total) = self._sums.get(name, (0, 0.0)), before.get(name, (0, 0.0))
        count, total = count - earlier, total - their_total
        if count < 2:
            return set()
        # The mean may have been taken before the rows were rounded.
        value, reach = cell[0], _rounding(*cell) * 0.75 + 1e-3 * abs(cell[0]) * (word is not None)
        found = {way for way, each in (("mean", total / count), ("sum", total)) if abs(value - each) <= reach}
        if found or word is None or _SUM_OR_MEAN.match(word) or self._count - start > _ROWS_KEPT:
            return found
        others = _other_statistics(list(self._above(name, start)))
        return {"other" for each in others if abs(value - each) <= reach}

    def _chance(self, row: Signs, word: str | None = None) -> float | None:
        """Roughly, that a true point fits the rows above so well. None if it does not fit them.

        `word` is the row's label, and empty for one that may be any statistic.
        """
        typed = {name: cell for name, cell in row.written.items() if name not in row.formulas}
        chances = []
        for start, before in self._starts.values() if row.written else ():
            fits = (self._fits(name, cell, start, before, word) for name, cell in typed.items())
            if len(ways := list(takewhile(bool, fits))) < len(typed):
                continue
            # A planned flow often equals the sum of those before it, as 0.4 Qmax does after 0.05, 0.1, 0.25.
            if (
                word is not None
                or row.lacks
                or self._is_set_apart(row)
                or all("mean" in each for each in ways)
                or (row.before_gap and self._count - start > 2 and all("sum" in each for each in ways))
            ):
                chances.append(math.prod(self._chance_of(name, *cell, start) for name, cell in typed.items()))
        return min(chances, default=None)

    def _is_set_apart(self, row: Signs) -> bool:
        """An empty row says nothing where it follows each row."""
        last_start = max(start for start, _ in self._starts.values())
        return self._after_summary or (row.number > self._previous + 1 and self._count - last_start > 1)

    def _labelled(self, row: Signs, index: int, label: re.Match[str]) -> RowKind | None:
        is_clear, apart = bool(label[1]), self._is_set_apart(row)
        if row.timed:
            return RowKind.SUSPECT if is_clear and index not in self._used else None
        if (chance := self._chance(row, _word(label))) is not None:
            is_sure = row.lacks or apart or (is_clear and (index not in self._used or chance <= _UNLIKELY))
            return RowKind.SUMMARY if is_sure else RowKind.DOUBTFUL
        if not is_clear:
            return None
        if index in self._used:
            return RowKind.DOUBTFUL if apart and row.before_gap else RowKind.SUSPECT
        if row.lacks:
            return RowKind.SUMMARY
        # "Mean of 2 laps", or a name that the row before has too, may be in the last row as in any other.
        is_remark = label[0][label.end(1) :].strip(" .:") or label[0] in self._last_cells
        return RowKind.DOUBTFUL if apart or (row.before_gap and not is_remark) else RowKind.SUSPECT

    def _unlabelled(self, row: Signs) -> RowKind:
        chance = self._chance(row)
        if chance is None:
            follows = self._after_summary and row.number == self._previous + 1 and not row.named
            # Deviations and extremes come below the means.
            other = self._chance(row, "") if follows else None
            if other is None:
                return RowKind.DATA
            return RowKind.DOUBTFUL if other <= _UNLIKELY or row.before_gap else RowKind.SUSPECT
        apart = self._is_set_apart(row)
        if row.named:
            found = chance <= _NO_COINCIDENCE or (apart and row.before_gap and chance <= _UNLIKELY)
            return RowKind.DOUBTFUL if found else RowKind.SUSPECT if chance <= _RARE else RowKind.DATA
        if chance <= (_UNLIKELY if row.lacks or (apart and row.before_gap) else _NO_COINCIDENCE):
            return RowKind.SUMMARY
        if (apart and row.before_gap) or (chance <= _UNLIKELY and (apart or row.is_last) and self._count > 2):
            return RowKind.DOUBTFUL
        is_suspect = chance <= _RARE or (row.is_last and self._is_overall_mean(row))
        return RowKind.SUSPECT if is_suspect else RowKind.DATA

    def _is_overall_mean(self, row: Signs) -> bool:
        """To its last digit, and of rows that differ."""
        varies = False
        for name, (value, step) in row.written.items():
            count, total = self._sums[name]
            if count < 3 or abs(value - total / count) > 0.501 * _rounding(value, step):
                return False
            varies |= any(not math.isclose(value, each) for each in self._above(name, 0))
        return varies

    def judge(self, row: Signs) -> tuple[RowKind, str]:
        """With the word that labels the row, if there is one."""
        if (word := heading(row.cells) or "") or row.formulas:
            is_sure = row.lacks or self._chance(row, word) is not None
            return RowKind.SUMMARY if is_sure else RowKind.DOUBTFUL, word
        for index, label in self._labels(row.cells):
            if kind := self._labelled(row, index, label):
                return kind, label[0]
        return RowKind.DATA if row.timed else self._unlabelled(row), ""
