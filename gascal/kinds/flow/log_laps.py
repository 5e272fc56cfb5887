"""The log of a calibration in the flow loop, lap by lap: its scans, its counts and its gas."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

from pydantic import StrictBool

from acquisition.bench.loop import Name
from acquisition.bench.primaries import Tank
from acquisition.bench.roles import SENSOR_ROLES
from acquisition.instruments.scans import Address
from analysis import InputError
from analysis.gas.components import covered_by
from analysis.units import Kind, fields
from gascal.kinds.flow.log_counts import Count, Counted, Counter, Counting
from gascal.logs.buffer import Segment
from gascal.logs.channels import Cell, Channel, cells_of
from gascal.logs.mapping import LogMapping, Source, unfit_key
from gascal.logs.reader import LogReader
from gascal.logs.rows import MEASURING, LogRow
from procedures.flow.plan import LoopPlan
from procedures.flow.procedure import LoopProcedure
from procedures.flow.setup import ROOM_ROLES, LoopSetup, NozzlePlace, Place
from procedures.meter.setup import Signal
from procedures.results.configuration import LOG


class Counters(fields.Table):
    """`timing` bounds the error of each counter's window. Without `time`, the rows' times give the window."""

    counting: Counting | None = None
    timing: fields.Duration | None = None
    interpolated: StrictBool = False
    time: Count | None = None
    gate: Count | None = None


class Standard(fields.Table):
    pulses: Count
    time: Count | None = None
    second_pulses: Count | None = None
    second_time: Count | None = None


class FlowMapping(LogMapping):
    """`standards` are for meters only. Keep the keys' order, as a repeated import is recognised by it."""

    counters: Counters = Counters()
    standards: dict[str, Standard] = {}
    open_nozzles: dict[str, Name] = {}
    gas: dict[str, Source] = {}


@dataclass
class Lap(Segment):
    """`counts` are the values that it has, by address. `watched` is from its first scan to its last.

    `latest` has each channel's last good cell, and `failed` the channels with a failed reading.
    """

    latest: dict[int, Cell] = field(default_factory=dict)
    failed: set[int] = field(default_factory=set)
    ends: dict[str, list[Cell]] = field(default_factory=dict)
    counts: dict[Address, float] = field(default_factory=dict)
    nozzles: tuple[str, ...] | None = None
    first_scan: float | None = None
    watched: float = 0.0
    duration: float = 0.0


@dataclass(frozen=True)
class _Window:
    """Without a `timer`, the times of the rows give the window."""

    pulses: Counter
    timer: Counter | None
    time: Channel


class LapReader(LogReader[Lap]):
    """Reads the laps. Its subclass gives them their points."""

    mapping: FlowMapping
    # What else to do about a sensor that the log lacks.
    _without_sensor = ""

    def __init__(self, mapping: FlowMapping, procedure: LoopProcedure[Any], file: IO[bytes]) -> None:
        super().__init__(mapping, procedure, file)
        self._counters: list[Counter] = []
        self._windows: list[_Window] = []
        self._gate: Counter | None = None
        self._analysis: list[Cell] = []
        self._left_out = 0
        self._placing: set[int] = set()
        self._seen: set[Hashable] = set()
        self._valves = {name: self.channels.column(title) for name, title in mapping.open_nozzles.items()}
        self._gas = []
        for name, source in mapping.gas.items():
            try:
                covered_by(name)
                if list(source.titles) != ["column"]:
                    raise InputError("a lap has one analysis. Give its column.")
            except InputError as error:
                self.reject(*error.at(f"gas.{name}").problems)
            self._gas.append(self.channels.add(f"gas.{name}", source, Address(LOG, name), Kind.RATIO))
        self._in_room = procedure.plan.draws_room_air
        if self._in_room and "gas" in mapping.model_fields_set:
            self.reject(unfit_key("gas"))
        if mapping.rows.phase and mapping.rows.phase.during:
            self.reject("rows.phase.during: is for a VCD's burst. A lap's rows are measuring.")
        self.require((), [role for role in procedure.needed_roles() if role in SENSOR_ROLES])
        self.require(procedure.own_sensors(), (), self._without_sensor)
        self.roles |= {"chromatograph": LOG} if self._gas else {}
        self._has_ends = any(
            "start" in channel.names or "end" in channel.names for channel in self.sensors.values()
        )

    def _segment_titles(self) -> Sequence[str]:
        return self.mapping.rows.lap

    def _counter(
        self,
        key: str,
        source: Count,
        address: Address,
        kind: Kind,
        usual: Counting | None = None,
        item: str | None = None,
    ) -> Counter:
        counting = source.counting or usual or self.mapping.counters.counting
        if counting is None and source.column:
            self.reject('counters.counting: is missing. Say "per lap", "total" or "total after lap".')
        channel = self.channels.add(key, source, address, kind, item=item)
        self._counters.append(Counter(channel, source, counting or "total"))
        return self._counters[-1]

    def map_gate(self, timer: str) -> None:
        if (source := self.mapping.counters.gate) is None:
            self.reject(
                "counters.gate: is missing. Name the column with the time between the standard's switches."
            )
        else:
            self._gate = self._counter("counters.gate", source, Address(timer, "gate"), Kind.TIME, "per lap")

    def map_signal(
        self, key: str, signal: Signal, pulses: Count, time: Count | None, item: str | None
    ) -> None:
        counters = self.mapping.counters
        if counters.timing is None:
            self.reject(
                'counters.timing: is missing. State how far a counter\'s window may be off, as in "1 ms".'
            )
        counter = self._counter(key, pulses, signal.address("pulses"), Kind.NUMBER, item=item)
        time = time or counters.time or counters.gate
        usual: Counting | None = "per lap" if time is counters.gate else None
        timer = (
            self._counter(f"{key}, time", time, signal.address("time"), Kind.TIME, usual) if time else None
        )
        if counter.runs_with_the_rows != (timer is None or timer.runs_with_the_rows):
            self.reject(
                f"{key}: pulses and time must cover the same window. A total over a lap's rows goes with the "
                "rows' times or with a total of time; any other count needs the lap's length in "
                "counters.time."
            )
        channel = timer.channel if timer else self.channels.add_derived(signal.address("time"), Kind.TIME)
        self._windows.append(_Window(counter, timer, channel))

    def check_ends(self, setup: LoopSetup[LoopPlan], places: list[Place]) -> None:
        """A mean in both scans would pass for a lap without drift, so p and t need both ends or neither."""
        placing = (
            each for name in ("pressure", "temperature") for each in getattr(setup.items[0], name).sensors
        )
        self._placing = {self.sensors[each.name].number for each in placing if each.name in self.sensors}
        judged = [each.sensor.name for place in places for each in (place.pressure, place.temperature)]
        wanted = {name: {"start", "end"} for name in judged if self._has_ends}
        if isinstance(tank := setup.primary, Tank) and not self.mapping.rows.phase:
            wanted = {name: {"start", "end"} for name in (*judged, tank.inventory_temperature)}
            wanted |= {
                p.back_pressure.sensor.name: {"start", "end"} for p in places if isinstance(p, NozzlePlace)
            }
            tank_sensors = tank.temperature, getattr(tank, "balance", None)
            wanted |= {name: {"before", "after"} for name in tank_sensors if name}
            wanted[tank.pressure] = {"before", "end", "after"}
        for name, parts in wanted.items():
            if not parts <= set(self.sensors[name].names):
                self.reject(
                    f"sensors.{name}: with one row per lap, this plan needs its "
                    f"{', '.join(sorted(parts, reverse=True))}. Name these columns."
                )

    def _begin(self, logged: LogRow) -> Lap:
        return Lap(logged.point, logged.row.number, logged.time)

    def _take_valves(self, logged: LogRow, lap: Lap) -> None:
        answers = {nozzle: self.yes_or_no(logged.row, name) for nozzle, name in self._valves.items()}
        if opened := tuple(nozzle for nozzle, is_open in answers.items() if is_open):
            if lap.nozzles not in (None, opened):
                raise InputError("the open nozzles change within a lap. Leave that lap out.")
            lap.nozzles = opened

    def _take(self, logged: LogRow, lap: Lap | None) -> None:
        gap, self._left_out = self.rows.left_out.total() - self._left_out, self.rows.left_out.total()
        for counter in self._counters:
            if gap:
                counter.note_gap()
            counter.see(logged)
        self._analysis = cells_of(self._gas, logged.row, "column", logged.time) or self._analysis
        cells = self.sensor_cells(logged)
        if lap is None or logged.part != MEASURING:
            self.buffer.add(logged.part, logged.time, cells)
            return
        self._take_valves(logged, lap)
        parts = ("before", "start", "end", "after") if self._has_ends else ()
        ends = {part: self.sensor_cells(logged, part) for part in parts}
        if any(ends.values()):
            if lap.ends or lap.parts[MEASURING]:
                raise InputError(
                    "start and end are for one row per lap, and this lap has more. Check rows.lap."
                )
            lap.ends = {part: [*cells, *own] if own else [] for part, own in ends.items()}
        elif cells:
            self.buffer.add(MEASURING, logged.time, cells)
            lap.first_scan = logged.time if lap.first_scan is None else lap.first_scan
            lap.watched = logged.time - lap.first_scan
        cells = [*cells, *ends.get("start", ())]
        lap.latest |= {cell.channel: cell for cell in cells if cell.value is not None}
        lap.failed |= {cell.channel for cell in cells if cell.value is None}

    @property
    def _rounding_cancels(self) -> bool:
        """It does where one time serves every counter, and no nozzle's flow is measured against the clock."""
        timers = {each.timer and each.timer.title for each in self._windows}
        timers |= {self._gate.title} if self._gate else set()
        return len(timers) == 1 and bool(self._windows) and bool(self._gate or self.mapping.standards)

    def _time(self, channel: Channel, cell: Cell, timing: float) -> Cell:
        rounding = 0.0 if self._rounding_cancels else channel.step(cell) or 0.0
        return cell if cell.value is None else cell._replace(step=timing + rounding)

    def _window(self, window: _Window, pulses: Counted, time: Counted | None) -> list[Cell]:
        counters, ((first, since), (last, until)) = self.mapping.counters, pulses.span
        count = pulses.cell._replace(
            step=None if pulses.cell.value is None else float(not counters.interpolated)
        )
        if window.timer is None:
            step = 1e-3 if since % 1 or until % 1 else 1.0
            cell = Cell(window.time.number, f"the times of rows {first} → {last}", until - since, step)
        elif time is None:
            return [count]
        elif time.span[1] != pulses.span[1] or (window.timer.runs_with_the_rows and time.span != pulses.span):
            cell = Cell(
                window.time.number, time.cell.raw, None, fault="pulses and time are in different rows"
            )
        else:
            cell = time.cell
        return [count, self._time(window.time, cell, counters.timing or 0.0)]

    def _counts(self) -> list[Cell]:
        taken = {counter: counter.take() for counter in self._counters}
        cells = []
        if self._gate and (gate := taken[self._gate]):
            cells.append(self._time(self._gate.channel, gate.cell, 0.0))
        for window in self._windows:
            if pulses := taken[window.pulses]:
                cells += self._window(window, pulses, taken[window.timer] if window.timer else None)
        return cells

    def _is_usable(self, lap: Lap) -> bool:
        """Not the copy of a lap under another number, nor a lap whose point cannot be told."""
        same_times = self.rows.same_times
        values = {channel: cell.value for channel, cell in lap.latest.items()}
        content = lap.point, lap.started, lap.ended, *lap.counts.items(), *values.items()
        if lap.counts and content in self._seen and not same_times.keep:
            same_times.copies.add(lap.first_row)
            return False
        self._seen.add(content)
        if not self.mapping.rows.point and (lap.failed & self._placing) - values.keys():
            self.unplaced.append(lap.rows)
            return False
        return True

    def _close(self, lap: Lap) -> None:
        counts, channels = self._counts(), self.channels.all
        lap.counts = {channels[cell.channel].address: cell.value for cell in counts if cell.value is not None}
        if not self._is_usable(lap):
            self.segments.pop()
        times = (cell.value for cell in counts if channels[cell.channel].kind is Kind.TIME and cell.value)
        lap.duration = next((time for time in times if 0 < time < 1e6), 0.0)
        if lap.ends:
            for part, cells in lap.ends.items():
                time = lap.ended + lap.duration * (part in ("end", "after"))
                self.buffer.add(MEASURING if part in ("start", "end") else part, time, cells)
            lap.watched = lap.duration * (lap.parts[MEASURING] > 1)
            lap.ended += lap.duration
            lap.ends = {}
        self.buffer.add("counts", lap.ended, counts)
        if lap.parts[MEASURING]:
            room = {self.sensors[self.roles[role]].number for role in ROOM_ROLES} if self._in_room else ()
            self.buffer.add(
                "gas", lap.ended, [c for c in lap.latest.values() if c.channel in room] or self._analysis
            )
