"""What every kind of log has in common on its way from rows to the steps of a run."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from itertools import count, groupby
from pathlib import Path
from typing import IO, Any, ClassVar, Generic, TypeVar

from acquisition import RunRecord, Store
from acquisition.bench.references import Reference
from acquisition.files.toml import suggestion
from acquisition.findings import Finding, warnings
from acquisition.instruments.scans import MissingReadingError
from acquisition.instruments.station import same_serial
from acquisition.standards.standard import WorkingStandard
from acquisition.store.records import SETTLING, Event
from analysis import InputError
from analysis.exceptions import refuse
from analysis.notices import Notice, notice
from analysis.results import Result
from gascal.logs.buffer import ReadingBuffer, Segment
from gascal.logs.channels import Cell, Channel, Channels, cells_of
from gascal.logs.mapping import LogMapping
from gascal.logs.rows import LogRow, RowReader
from gascal.logs.same_times import has_coarse_clock
from gascal.tables import Row, open_table
from gascal.tables.cells.cell import listed
from gascal.tables.stream import TableStream
from procedures import Plan, RunResult
from procedures.log_import import sensor_roles
from procedures.procedure import Procedure
from procedures.results.amendments import DOUBT

SegmentT = TypeVar("SegmentT", bound=Segment)
_MOST_SEGMENTS = 20_000
_STATE_STEADINESS = "If the other system made sure of steadiness, state how in the mapping's rows.steadiness."


class StepRows(Result):
    """Where a step of the plan was found in the log."""

    step: str
    first_row: int
    last_row: int
    laps: int | None = None


class LogReader(ABC, Generic[SegmentT]):
    """Made for one log. Its constructor checks the mapping, and puts the problems in `channels.problems`."""

    mapping_type: ClassVar[type[LogMapping]]

    def __init__(self, mapping: LogMapping, procedure: Procedure[Any], file: IO[bytes]) -> None:
        self.mapping, self.procedure, self.bench = mapping, procedure, procedure.bench.file
        self.channels = Channels(mapping)
        self.buffer = ReadingBuffer(file, self.channels)
        self.rows = RowReader(mapping, self.channels, self._segment_titles())
        self.findings: list[Finding] = []
        # For whoever imports the log. They are no part of the run.
        self.notes: list[str] = []
        self.events: list[Event] = []
        self.placed: list[StepRows] = []
        self.standards: dict[str, WorkingStandard] = {}
        self.links: list[tuple[str, str]] = []
        self.roles = {role: name for role, name in sensor_roles(procedure).items() if name in mapping.sensors}
        self.sensors: dict[str, Channel] = {}
        self.segments: list[SegmentT] = []
        # The rows whose point cannot be told, as a reading failed.
        self.unplaced: list[str] = []
        self._attempts = count(1)
        self._serials: dict[str, str] = {}
        for name, source in mapping.sensors.items():
            if name in self.bench.sensors:
                self.sensors[name] = self.channels.add_sensor(self.bench.sensor(name), source)
            else:
                fix = suggestion(name, list(self.bench.sensors))
                self.reject(f"sensors.{name}: the bench has no such sensor. {fix}")

    @abstractmethod
    def _begin(self, logged: LogRow) -> SegmentT: ...

    @abstractmethod
    def _take(self, logged: LogRow, segment: SegmentT | None) -> None:
        """`segment` is None for a row between laps or points."""

    def _close(self, segment: SegmentT) -> None:
        """After its last row."""

    @abstractmethod
    def assign_steps(self, store: Store | None) -> dict[str, Any]:
        """Give the segments their steps. Returns what the configuration holds beside bench and plan."""

    def _segment_titles(self) -> Sequence[str]:
        return self.mapping.rows.point

    def _labelled(self, logged: LogRow) -> LogRow:
        """For a kind whose rows get their segment and part from other keys than those of [rows]."""
        return logged

    def earlier_plans(self, store: Store, sha256: str) -> Iterable[Plan]:
        """What the same plan file meant at earlier imports of this log, if it has another meaning now."""
        return ()

    def check_certificates(self, day: date, store: Store | None) -> None:
        """As they were on the `day` of the log."""
        papers = [
            (f"sensors.{name}", paper.number, paper.due)
            for name in self.sensors
            for paper in self.bench.sensors[name].certificates
        ]
        papers += [
            (self.bench.key_of(name), s.certificate or s.id, s.due) for name, s in self.standards.items()
        ]
        for key, number, due in papers:
            if due < day:
                overdue = notice(
                    "log.overdue", at=(self.procedure.bench.path, key), number=number, due=due, day=day
                )
                self.findings.append(Finding(severity="overridable", message=overdue))

    def evaluate(self, record: RunRecord) -> RunResult:
        """A run with no result comes from a wrong mapping, and would only hinder the right import."""
        result = self.procedure.evaluate(record)
        points = [point for item in result.items() for point in item.points]
        if any(point.value is not None for point in points):
            return result
        causes = [
            f"point {x.point}, lap {x.number}: {x.invalid}" for item in result.items() for x in item.laps
        ]
        causes = causes or [f"{point.step or point.name}: {why}" for point in points for why in point.remarks]
        causes = causes or [point.name for point in points if point.name]
        raise InputError(
            "no point has a result, so nothing was imported. Check mapping and plan.", *causes[:3]
        )

    def reject(self, *problems: str) -> None:
        self.channels.problems += problems

    def warn(self, *messages: str) -> None:
        self.findings += warnings(*messages)

    def require(self, sensors: Iterable[str], roles: Iterable[str], otherwise: str = "") -> None:
        offered, names = sensor_roles(self.procedure), list(sensors)
        for role in roles:
            if role in offered:
                names.append(offered[role])
            else:
                self.reject(
                    f"this plan needs roles.{role} in the bench file. Name a sensor for it{otherwise}."
                )
        for name in (name for name in names if name not in self.sensors):
            self.reject(f"sensors.{name}: is missing, and the plan needs it. Name its column{otherwise}.")

    def expect_serial(self, title: str | None, serial: str) -> None:
        self._serials |= {self.channels.column(title): serial} if title else {}

    def yes_or_no(self, row: Row, name: str) -> bool | None:
        file, word = self.mapping.file, row.texts[name].casefold()
        for words, answer in ((file.yes, True), (file.no, False)):
            if word in map(str.casefold, words):
                return answer
        if word:
            raise InputError(
                f"column {name}: '{row.texts[name]}' is neither yes nor no. Add it to file.yes or file.no."
            )
        return None

    def sensor_cells(self, logged: LogRow, part: str = "column") -> list[Cell]:
        return cells_of(self.sensors.values(), logged.row, part, logged.time)

    def value_of(self, reference: Reference, cells: Iterable[Cell]) -> float | None:
        with suppress(MissingReadingError):
            return reference.value(self.channels.scan(0.0, cells))
        return None

    def _check_serials(self, row: Row) -> None:
        for name, serial in self._serials.items():
            if row.texts[name] and not same_serial(row.texts[name], serial):
                raise InputError(
                    f"column {name}: the log is of '{row.texts[name]}', and the plan of '{serial}'. "
                    "Name its own plan, or leave these rows out."
                )

    def read(self, log: Path) -> None:
        columns, options = [self.rows.time_column, *self.channels.columns], self.mapping.options

        @cache
        def is_coarse() -> bool:
            with open_table(log, columns, options) as again:
                return has_coarse_clock(again, columns[0].name)

        self.rows.same_times.is_coarse = is_coarse
        with open_table(log, columns, options) as table:
            refuse(self.channels.take_units(table))
            self._read_rows(table)
            self.notes += table.notes

    def _read_rows(self, table: TableStream) -> None:
        label: tuple[str, ...] | None = None
        segment: SegmentT | None = None
        for logged in map(self._labelled, self.rows.read(table)):
            if logged.label != label or not self.buffer.segments:
                if segment:
                    self._close(segment)
                label, segment = logged.label, None if logged.label is None else self._begin(logged)
                self.buffer.begin(segment or Segment((), logged.row.number, logged.time))
                self.segments += [segment] if segment else []
                if len(self.segments) > _MOST_SEGMENTS:
                    raise InputError(
                        f"{table.place()}: it has over {_MOST_SEGMENTS} laps or points. Say how its rows "
                        "belong together, with rows.point, rows.lap or rows.phase."
                    )
            current = self.buffer.segments[-1]
            current.last_row, current.ended = logged.row.number, logged.time
            try:
                self._check_serials(logged.row)
                self._take(logged, segment)
            except InputError as error:
                place = table.place(logged.row.number)
                raise InputError(*(f"{place}, {each}" for each in error.problems)) from None
        if segment:
            self._close(segment)
        self.buffer.flush()
        self.warn(*self.rows.same_times.warnings, *self.channels.warnings, *table.notes_on_rows)

    def usable(self, counts: Sequence[bool], what: str) -> list[SegmentT]:
        """The segments that have something to evaluate."""
        pairs = list(zip(self.segments, counts, strict=True))
        if idle := [each.rows for each, has in pairs if not has and set(each.parts) - {SETTLING, "ambient"}]:
            self.warn(notice("log.no_readings", what=what, rows=idle[:20]))
        if self.unplaced and not any(counts):
            raise InputError(f"no {what} has a good pressure and temperature.", *self.channels.warnings)
        if self.unplaced:
            self.warn(notice("log.unplaced", rows=listed(self.unplaced)))
        if not any(counts):
            raise InputError(f"no row holds the readings of a {what}. Check [rows] in the mapping.")
        return [each for each, has in pairs if has]

    def by_point(self, segments: Sequence[SegmentT]) -> list[list[SegmentT]]:
        """Neighbours that the log gives the same point. Without rows.point, each is a point."""
        if not self.mapping.rows.point:
            return [[each] for each in segments]
        return [list(same) for _, same in groupby(segments, lambda each: each.point)]

    def finish_step(
        self,
        step: str,
        segments: Sequence[Segment],
        notes: Iterable[tuple[str, Mapping[str, Any]]] = (),
        laps: int | None = None,
    ) -> None:
        """Segments that have an attempt already keep it, and so serve two steps."""
        first, last = segments[0], segments[-1]
        placed = StepRows(step=step, first_row=first.first_row, last_row=last.last_row, laps=laps)
        if earlier := next((each for each in self.placed if each.step == step), None):
            before, after = (
                notice("log.row_range", first=x.first_row, last=x.last_row) for x in (earlier, placed)
            )
            if self.mapping.rows.repeated == "refuse":
                raise InputError(
                    f"{step} is in {before} and again in {after}. Leave one out, or let the later count with "
                    'rows.repeated = "replace".'
                )
            self.warn(notice("log.repeated", step=step, earlier=before, later=after))
            self.placed.remove(earlier)
        self.placed.append(placed)
        attempt = first.attempt or next(self._attempts)
        for each in segments:
            each.attempt = attempt
        rows = {"rows": [[each.first_row, each.last_row] for each in segments]}
        self.events.append(Event(first.started, attempt, "step_started", {"step": step} | rows))
        self.events += [Event(last.ended, attempt, kind, data) for kind, data in notes]
        self.events.append(Event(last.ended, attempt, "step_finished", {"step": step}))

    def unless_stated(self, *not_shown: Notice) -> list[Notice]:
        """What the log cannot show about steadiness, or nothing if the mapping states it."""
        if self.mapping.rows.steadiness.strip():
            return []
        if not_shown and _STATE_STEADINESS not in self.notes:
            self.notes.append(_STATE_STEADINESS)
        return list(dict.fromkeys(not_shown))


def doubt(why: Notice) -> tuple[str, dict[str, Any]]:
    """An event for `finish_step`."""
    return DOUBT, {"why": str(why), "notice": why.data()}
