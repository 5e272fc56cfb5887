"""A log's rows in order: when each was taken, what it belongs to, and which are left out."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from acquisition.clock import timestamp
from acquisition.store.records import SETTLING
from analysis import InputError
from analysis.units import Kind
from gascal.logs.channels import Channels
from gascal.logs.mapping import LogMapping
from gascal.logs.same_times import SameTimes
from gascal.tables import Column, Row
from gascal.tables.stream import TableStream

MEASURING = "measuring"
# The years 1970 to 2200.
_LATEST = 7.3e9


class LogRow(NamedTuple):
    """`label` is the same for the rows of one lap or VCD point, and None for a row between them."""

    row: Row
    time: float
    point: tuple[str, ...]
    label: tuple[str, ...] | None
    part: str


class RowReader:
    """`segment_titles` are the titles that tell one lap, or one VCD point, from the next."""

    def __init__(self, mapping: LogMapping, channels: Channels, segment_titles: Sequence[str]) -> None:
        self.count = 0
        self.left_out: Counter[str] = Counter()
        self._mapping, rows = mapping, mapping.rows
        self.same_times = SameTimes(keep=rows.same_time == "keep")
        self._point, self._segment = (
            [channels.column(t) for t in titles] for titles in (rows.point, segment_titles)
        )
        self._phase = rows.phase and channels.column(rows.phase.column)
        self._parts = {word.casefold(): part for word, part in rows.phase.parts} if rows.phase else {}
        self._rules = []
        for rule in rows.leave_out:
            words = {word.casefold() for word in rule.one_of + rule.none_of}
            self._rules.append((rule, rule.column and channels.column(rule.column), words))
        time = mapping.time
        self.time_column = Column(
            f"{time.column} (the time)",
            Kind.TIME if time.since else None,
            dated=not time.since,
            header=time.column,
            unit=time.unit,
            clock_header=time.clock,
            needs_zone=True,
            may_be_empty=True,
        )

    def _is_left_out(self, row: Row) -> bool:
        for rule, name, words in self._rules:
            by_number = rule.rows and rule.rows[0] <= row.number <= rule.rows[1]
            if by_number or (name and (row.texts[name].casefold() in words) == bool(rule.one_of)):
                self.left_out[rule.reason] += 1
                return True
        return False

    def _time(self, row: Row, earlier: float) -> float:
        name, since = self.time_column.name, self._mapping.time.since
        moment = row.moments.get(name)
        time = since.timestamp() + row.numbers[name] if since else moment.timestamp() if moment else math.nan
        if not 0 <= time <= _LATEST:
            raise InputError("this is no time between 1970 and 2200. Correct it, or leave the row out.")
        if time < earlier:
            raise InputError(
                f"the time goes back from {timestamp(earlier)} to {timestamp(time)}. Sort the rows by time, "
                "or check time.zone."
            )
        return time

    def read(self, table: TableStream) -> Iterator[LogRow]:
        time = 0.0
        for row in table:
            self.count += 1
            if self._is_left_out(row):
                continue
            try:
                time = self._time(row, time)
            except InputError as error:
                raise error.at(f"{table.place(row.number)}, column {self._mapping.time.column}") from None
            if self.same_times.is_copy(row, time):
                continue
            texts = row.texts
            part = self._parts.get(texts[self._phase].casefold(), SETTLING) if self._phase else MEASURING
            point = tuple([texts[name] for name in self._point])
            own = [texts[name] for name in self._segment]
            label: tuple[str, ...] | None
            if own:
                label = (*point, *own) if any(own) else None
            elif self._phase:
                label = None if part == SETTLING else point
            else:
                label = (str(row.number),)
            if label is not None and part == MEASURING:
                self.same_times.see_measured(row, time)
            yield LogRow(row, time, point, label, SETTLING if label is None else part)
