"""A lap's pulses and times, from counters that start anew at each lap or run on."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, StrictInt, model_validator

from acquisition.store.records import SETTLING
from analysis import InputError
from gascal.logs.channels import Cell, Channel
from gascal.logs.mapping import Columns
from gascal.logs.rows import MEASURING, LogRow

Counting = Literal["per lap", "total", "total after lap"]


class Count(Columns):
    """Pulses, or the time over which they were counted."""

    counting: Counting | None = None
    rolls_over_at: Annotated[StrictInt, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if bool(self.start) != bool(self.end):
            raise InputError("a count is its end less its start. Give both.")
        return self


class _Seen(NamedTuple):
    cell: Cell
    row: int
    time: float


@dataclass(frozen=True)
class Counted:
    """`span` is the first and the last row that it was taken from, with their times."""

    cell: Cell
    span: tuple[tuple[int, float], tuple[int, float]]


class Counter:
    """Give it every row, and `take` its count at the end of each lap."""

    def __init__(self, channel: Channel, source: Count, counting: Counting) -> None:
        self.channel = channel
        self.title = source.column or source.end
        self._counting = counting if source.column else "start and end"
        self.runs_with_the_rows = self._counting == "total"
        self._modulus = source.rolls_over_at
        # The lap's first and latest cell.
        self._cells: list[_Seen] = []
        self._before_the_lap: _Seen | None = None
        self._turns = 0
        self._fault = ""

    def note_gap(self) -> None:
        """Rows were left out, and what was counted in them is unknown."""
        if not self._cells:
            self._before_the_lap = None

    def _restart(self) -> None:
        self._cells, self._turns, self._fault = [], 0, ""

    def _follow(self, seen: _Seen) -> None:
        if self._cells and (self._cells[-1].cell.value or 0.0) > (seen.cell.value or 0.0):
            self._turns += 1
            if not self._modulus:
                self._fault = (
                    f"the counter goes back in row {seen.row}. If it rolls over, state rolls_over_at."
                )
        self._cells[1:] = [seen]

    def see(self, logged: LogRow) -> None:
        cells = (self.channel.cell(logged.row, part, logged.time) for part in self.channel.names)
        if not (seen := [_Seen(cell, logged.row.number, logged.time) for cell in cells if cell]):
            return
        if logged.part in (SETTLING, "before"):
            self._before_the_lap = self._before_the_lap if self._cells else seen[-1]
        elif self._counting == "total":
            if logged.part == MEASURING and seen[0].cell.value is not None:
                self._follow(seen[0])
        else:
            self._restart()
            if self._counting == "total after lap" and self._before_the_lap:
                self._follow(self._before_the_lap)
            for each in seen:
                self._follow(each)

    def take(self) -> Counted | None:
        """None where the lap's cells are empty."""
        cells, turns, fault = self._cells, self._turns, self._fault
        self._restart()
        self._before_the_lap = cells[-1] if cells else None
        if not cells:
            return None
        first, last = cells[0].cell, cells[-1].cell
        span = (cells[0].row, cells[0].time), (cells[-1].row, cells[-1].time)
        if self._counting == "per lap":
            return Counted(last, span)
        raw = " → ".join(each.cell.raw for each in cells)
        fault = (
            first.fault or last.fault or fault or "the log has only one of its two totals" * (len(cells) < 2)
        )
        if fault or first.value is None or last.value is None:
            return Counted(Cell(last.channel, raw, None, fault=fault), span)
        assert self.channel.unit is not None
        value = last.value - first.value + turns * (self._modulus or 0) * self.channel.unit.factor
        return Counted(Cell(last.channel, raw, value, self.channel.step(last)), span)
