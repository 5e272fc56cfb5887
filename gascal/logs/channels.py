"""The columns that a mapping asks for, and the readings that their cells become."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import Address, Scan
from analysis import InputError
from analysis.units import Kind, Unit, find_unit, parse_quantity
from drivers import NoReading, Reading
from gascal.logs.mapping import Columns, LogMapping, Source
from gascal.logs.marks import FailureMarks, bounds_of
from gascal.tables import Column, Row
from gascal.tables.stream import TableStream

_NO_OHMS = "For a log of temperatures, remove the bench's pt100."


class Cell(NamedTuple):
    """A cell as a reading. Without a `step`, it gets its column's resolution, which is known at the end."""

    channel: int
    raw: str
    value: float | None
    step: float | None = None
    fault: str | None = None


@dataclass
class Channel:
    """One reading's columns. `names` are the table's names for them, by the mapping's keys."""

    number: int
    key: str
    address: Address
    kind: Kind
    si: str
    names: dict[str, str]
    marks: FailureMarks
    resolution: float | None = None
    hold: float = 0.0
    unit: Unit | None = None
    _finest: dict[int, float] = field(default_factory=dict)
    _held: tuple[float, Cell] | None = None

    def _written(self, value: float) -> float:
        assert self.unit is not None
        return self.unit.from_si(value)

    def _width(self, value: float) -> int:
        return len(str(int(abs(self._written(value)))))

    def cell(self, row: Row, part: str, time: float) -> Cell | None:
        """None for an empty cell."""
        name = self.names[part]
        raw, value = str(row.texts[name]), row.numbers[name]
        holds = self.hold and part == "column"
        if not raw:
            return self._held[1] if holds and self._held and time - self._held[0] <= self.hold else None
        if self.marks.has_failed(row.number, name, raw, self._written(value), value):
            cell = Cell(self.number, raw, None, fault=f"the log has '{raw}' in row {row.number}")
        else:
            cell, width = Cell(self.number, raw, value + 0.0), self._width(value)
            self._finest[width] = min(row.steps[name], self._finest.get(width, math.inf))
        if holds:
            self._held = time, cell
        return cell

    def step(self, cell: Cell) -> float | None:
        """Spreadsheets drop trailing zeros, so a number is as fine as any other of its size or above."""
        if cell.value is None or cell.step is not None:
            return cell.step
        if self.resolution is not None:
            return self.resolution
        width = self._width(cell.value)
        return min([step for other, step in self._finest.items() if other >= width])

    def result(self, cell: Cell) -> Reading | NoReading:
        if cell.value is None:
            return NoReading(self.address.channel, cell.fault or "", cell.raw)
        return Reading(self.address.channel, cell.value, self.si, cell.raw, self.step(cell) or 0.0)


class Channels:
    """Collects what is wrong with the mapping in `problems`, so that one message holds it all."""

    def __init__(self, mapping: LogMapping) -> None:
        self.all: list[Channel] = []
        self.problems: list[str] = []
        self._missing = mapping.file.missing
        self._columns: dict[tuple[str, Kind | None, str | None], Column] = {}
        self._owners: dict[str, str] = {}

    @property
    def columns(self) -> list[Column]:
        return list(self._columns.values())

    @property
    def warnings(self) -> Iterator[str]:
        """Complete after the last row."""
        for channel in self.all:
            yield from channel.marks.warnings

    def column(self, title: str, kind: Kind | None = None, unit: str | None = None) -> str:
        """The name under which a row holds it. Messages show that name, so it is the title where possible."""
        if (title, kind, unit) not in self._columns:
            taken = sum(other == title for other, _, _ in self._columns)
            self._columns[title, kind, unit] = Column(
                f"{title} ({taken + 1})" if taken else title,
                kind,
                header=title,
                unit=unit,
                unit_optional=kind is Kind.NUMBER,
                may_be_empty=True,
                empty_words=self._missing,
                may_fail=True,
                keep_gauge=True,
                unit_hint=_NO_OHMS if kind is Kind.RESISTANCE else "",
            )
        return self._columns[title, kind, unit].name

    def add(
        self, key: str, source: Columns, address: Address, kind: Kind, si: str = "", item: str | None = None
    ) -> Channel:
        """Only a time may serve several readings. `item` is the serial number of the item that gives it."""
        for title in source.titles.values() if kind is not Kind.TIME else ():
            if (owner := self._owners.setdefault(title.casefold(), key)) != key:
                self.problems.append(f"{key}: the column '{title}' is {owner} already. Give each its own.")
        names = {part: self.column(title, kind, source.unit) for part, title in source.titles.items()}
        si = si or kind.si
        marks = FailureMarks(self._missing, bounds_of(kind, si, counted=not isinstance(source, Source)), item)
        channel = Channel(
            len(self.all), key, address, kind, si, names, marks, hold=getattr(source, "hold", 0.0)
        )
        try:
            if source.unit:
                find_unit(source.unit, kind)
            if text := source.resolution:
                channel.resolution = abs(
                    parse_quantity(f"{text} 1" if kind is Kind.NUMBER else text, kind.difference)
                )
        except InputError as error:
            self.problems += error.at(key).problems
        self.all.append(channel)
        return channel

    def add_sensor(self, sensor: CertifiedSensor, source: Source) -> Channel:
        kind = Kind.RESISTANCE if sensor.entry.pt100 else sensor.entry.kind
        if sensor.entry.pt100 and source.unit and source.unit.casefold() not in ("ohm", "ω"):
            self.problems.append(
                f"sensors.{sensor.name}: the bench file has pt100 for it, which takes ohms. For a log of "
                "temperatures, remove pt100 there."
            )
            source = source.model_copy(update={"unit": None})
        channel = self.add(f"sensors.{sensor.name}", source, sensor.address, kind, sensor.reading_unit)
        if not sensor.entry.pt100:
            channel.marks.bounds = sensor.usable_range
        return channel

    def add_derived(self, address: Address, kind: Kind) -> Channel:
        self.all.append(Channel(len(self.all), "", address, kind, kind.si, {}, FailureMarks()))
        return self.all[-1]

    def take_units(self, table: TableStream) -> list[str]:
        """Returns the problems."""
        problems, units = [], table.units
        for channel in self.all:
            for name in channel.names.values():
                channel.unit = units[name]
                if channel.unit.si != channel.si:
                    found, wanted = ("gauge", "absolute") if channel.unit.gauge else ("absolute", "gauge")
                    problems.append(
                        f"{table.place()}, column {name}: {channel.unit.symbol} is {found}, and "
                        f"{channel.key} must be {wanted}. Correct its unit in the mapping, or its quantity "
                        "in the bench file."
                    )
        return problems

    def scan(self, time: float, cells: Iterable[Cell]) -> Scan:
        return Scan(time, {self.all[c.channel].address: self.all[c.channel].result(c) for c in cells})


def cells_of(channels: Iterable[Channel], row: Row, part: str, time: float) -> list[Cell]:
    return [cell for channel in channels if part in channel.names and (cell := channel.cell(row, part, time))]
