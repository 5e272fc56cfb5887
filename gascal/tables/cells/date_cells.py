"""A column's dates: which of day and month comes first, and in which zone the times are."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from functools import cached_property

from analysis import InputError
from gascal.tables.cells.cell import quoted
from gascal.tables.cells.cell_formats import from_serial, iso_text
from gascal.tables.cells.dates import MDY_IF_TOLD, ORDERS, moments_by_order, split_clock, zone_named
from gascal.tables.columns import Column, TableOptions

_PATTERN = re.compile(r"([dmy])\1{1,3}[./-]([dmy])\2{1,3}[./-]([dmy])\3{1,3}")


def joined(day: str, clock: str, from_1904: bool) -> str:
    """One text from a column of dates and a column of times."""
    if not day:
        return ""
    if re.fullmatch("[2-7][0-9]{4}", day):
        day = iso_text(from_serial(int(day), from_1904))
    if re.fullmatch(r"0(?:[.,][0-9]+)?", clock):  # a spreadsheet's fraction of a day
        clock = from_serial(float(clock.replace(",", ".")), from_1904).time().isoformat()
    before, of_day, _ = split_clock(clock[:80])
    if of_day is None:
        raise InputError(f"{quoted(clock)} is no time of day. Write it as 14:30:00.")
    # A workbook may hold the whole moment in both cells, and show a half of it in each.
    return f"{split_clock(day[:80])[0]} {clock[len(before) :].lstrip('T, ')}"


def _is_unsure(moment: datetime, zone: tzinfo) -> bool:
    return zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1))


class DateReader:
    """`stated` is what the header adds, as in "dd/mm/yyyy" or "UTC". `cells` gives the whole column anew."""

    def __init__(
        self,
        column: Column,
        stated: str,
        options: TableOptions,
        from_1904: bool,
        cells: Callable[[], Iterable[tuple[int, str]]],
    ) -> None:
        self._column, self._from_1904, self._cells = column, from_1904, cells
        self._option = options.advice.option
        pattern = _PATTERN.search(stated.lower())
        order = options.date_order or ("".join(pattern.groups()) if pattern else None)
        self._order = order if order in ORDERS else None
        self._zone = zone_named(options.time_zone) if options.time_zone else None
        for word in stated.split()[:4]:
            with suppress(InputError):
                self._zone = self._zone or zone_named(word.strip("(),"))

    def _readable(self) -> Iterator[tuple[int, dict[str, datetime]]]:
        for number, cell in self._cells():
            with suppress(InputError):  # reported when its row is read
                yield number, moments_by_order(cell, self._from_1904)

    @cached_property
    def _orders(self) -> frozenset[str]:
        """Those that fit every date of the column."""
        orders = ORDERS
        for _, moments in self._readable():
            if not (orders := orders.intersection(moments)):
                break
        return orders

    def _settled(self, cell: str, moments: dict[str, datetime]) -> datetime:
        if self._order:
            if moment := moments.get(self._order, moments.get(MDY_IF_TOLD) if self._order == "mdy" else None):
                return moment
            raise InputError(
                f"{quoted(cell)} is no date in the order {self._order}. Check {self._option('date-order')}."
            )
        meanings = {moment for order, moment in moments.items() if order in ORDERS}
        if not meanings:
            raise InputError(
                f"{quoted(cell)} is a date only with the month first. "
                f"If so, give {self._option('date-order', 'mdy')}."
            )
        if len(meanings) > 1:
            meanings = {moments[order] for order in self._orders} or meanings
        if len(meanings) > 1:
            choices = [
                f"{moments[order].date()} ({self._option('date-order', order)})"
                for order in sorted(ORDERS & set(moments))
            ]
            raise InputError(f"{quoted(cell)} could be {' or '.join(choices)}. Say which.")
        return meanings.pop()

    @cached_property
    def _steps_back(self) -> dict[date, list[int]]:
        """For each day on which summer time ends, the rows at which the clock goes back."""
        assert self._zone is not None
        found: dict[date, list[int]] = defaultdict(list)
        previous = None
        for number, moments in self._readable():
            with suppress(InputError):
                moment = self._settled("", moments)
                if moment.tzinfo is None and _is_unsure(moment, self._zone):
                    if previous and previous.date() == moment.date() and moment < previous:
                        found[moment.date()].append(number)
                    previous = moment
        return found

    def _in_zone(self, number: int, cell: str, moment: datetime, zone: tzinfo) -> datetime:
        if not _is_unsure(moment, zone):
            return moment.replace(tzinfo=zone)
        if moment.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) != moment:
            cause = f"{quoted(cell)} does not exist in {zone}, as summer time began."
        elif len(steps := self._steps_back[moment.date()]) == 1:
            return moment.replace(tzinfo=zone, fold=int(number >= steps[0]))
        else:
            cause = f"{quoted(cell)} came twice in {zone}, as summer time ended."
        raise InputError(f"{cause} Give the clock's offset, as in {self._option('time-zone', '+01:00')}.")

    def read(self, number: int, cell: str) -> datetime:
        """In UTC where the zone is known. A day without a time stays that day, unless a zone is needed."""
        moment = self._settled(cell, moments_by_order(cell, self._from_1904))
        if moment.tzinfo is None:
            is_day = ":" not in cell and moment.time() == time()
            if not self._column.needs_zone and (self._zone is None or is_day):
                return moment
            if self._zone is None:
                raise InputError(
                    f"{quoted(cell)} names no time zone. Give the clock's zone, as in "
                    f"{self._option('time-zone', 'Europe/Warsaw')}, UTC or +01:00."
                )
            moment = self._in_zone(number, cell, moment, self._zone)
        return moment.astimezone(UTC)
