"""The log of a VCD test: samples and bursts of pulses at each point, constants, and the checklist."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import IO, Any

from acquisition import Store
from acquisition.bench.loop import Name
from acquisition.files.toml import suggestion
from acquisition.instruments.scans import MissingReadingError
from acquisition.instruments.settling import Criterion, Trend
from acquisition.store.records import SETTLING
from analysis import InputError
from analysis.notices import notice
from analysis.units import Kind, fields, format_quantity
from drivers.roles import CONVERTER_CHANNELS
from gascal.logs.buffer import Segment
from gascal.logs.channels import Cell, Channel, cells_of
from gascal.logs.mapping import LogMapping, Source
from gascal.logs.reader import LogReader, doubt
from gascal.logs.rows import MEASURING, LogRow
from gascal.logs.starter_parts import POINT, ROW_OPTIONS, key_line, sensor_lines
from gascal.tables.cells.cell import listed
from procedures.results.run_result import AMBIENT_ROLES
from procedures.vcd import review
from procedures.vcd.constants import constants_of
from procedures.vcd.device import FACTOR, VOLUMES, Device
from procedures.vcd.ends import AIMED, aims_of
from procedures.vcd.events import Answer, PulsesSent
from procedures.vcd.instruction import INSPECTION_STEP, VOLUME_STEP
from procedures.vcd.plan import SetPoint
from procedures.vcd.procedure import VcdTest

_BURST = ("before", "during", "after")
_PHASES = {MEASURING: "sample", "ambient": "ambient"} | {part: part for part in _BURST}
# A constant written as 1 may be 1.000 that has lost its zeros, and must not pass for 1.013.
_COARSEST_CONSTANT = 1e-3
# Beyond so many of the plan's tolerances, a row is no further reading of a point that other rows have met.
_FAR_OFF = 3


class MappedDevice(fields.Table):
    """`readings` are by the converter's channels, and `answers` by the checklist's items."""

    serial: Name | None = None
    readings: dict[str, Source]
    answers: dict[str, Name] = {}


class Burst(fields.Table):
    """The pulses that were sent to the devices."""

    pulses: Name


class VcdMapping(LogMapping):
    """`devices` follow the plan's order, so that one mapping serves every serial number."""

    burst: Burst | None = None
    devices: tuple[MappedDevice, ...] = ()


def starter_lines(procedure: VcdTest) -> Iterator[str]:
    plan = procedure.plan
    yield POINT
    yield '# phase = { column = "phase", measuring = ["sample"], before = ["before"], after = ["after"] }'
    yield ROW_OPTIONS
    yield from sensor_lines(procedure, procedure.wanted_roles())
    if plan.volume_check.enabled:
        yield '\n[burst]\npulses = "pulses sent"'
    for number, device in enumerate(plan.devices, 1):
        yield f'\n[[devices]]\n# serial = "serial {number}"  # checked against the plan\n\n[devices.readings]'
        for channel in (FACTOR, *device.sensor_channels):
            yield "# " * (channel not in device.judged_channels) + key_line(channel, f"{channel} {number}")
        for channel in VOLUMES if plan.volume_check.enabled else ():
            yield f'{channel} = {{ before = "{channel} {number} from", after = "{channel} {number} to" }}'
        constants = constants_of(device)
        yield from (
            f"# {key_line(each.channel, f'{each.channel} {number}')}" for each in constants if each.channel
        )
        yield "\n# Columns of yes or no. An item neither read nor answered leaves the verdict incomplete."
        yield "[devices.answers]"
        for item in (*plan.inspection, *(each.label for each in constants if not each.optional)):
            yield f"# {key_line(item, 'TITLE')}"


@dataclass
class _Point(Segment):
    """`unrest` has each reference that was watched for long enough: None if steady, or else why not.

    `bursts` has the cells before each burst that is in one row. It `has_failed` if the log marks a
    sensor's reading as failed.
    """

    latest: dict[int, Cell] = field(default_factory=dict)
    has_failed: bool = False
    unrest: dict[Kind, str | None] = field(default_factory=dict)
    pulses: int | None = None
    bursts: set[tuple[Cell, ...]] = field(default_factory=set)


class Reader(LogReader[_Point]):
    mapping: VcdMapping
    mapping_type = VcdMapping

    def __init__(self, mapping: VcdMapping, procedure: VcdTest, file: IO[bytes]) -> None:
        super().__init__(mapping, procedure, file)
        self._plan = plan = procedure.plan
        self._readings: list[Channel] = []
        self._constants: list[Channel] = []
        self._factors: set[int] = set()
        self._questions: dict[str, str] = {}
        self._found: dict[int, Cell] = {}
        self._answers: dict[str, bool] = {}
        self._room: dict[int, Cell] = {}
        self._trends: dict[Kind, Trend] = {}
        self._pulses = mapping.burst and self.channels.column(mapping.burst.pulses, Kind.NUMBER)
        if mapping.rows.lap or any(each.start or each.end for each in mapping.sensors.values()):
            self.reject("a VCD test has no laps. Remove rows.lap, and the sensors' start and end.")
        self._kinds = [Kind.TEMPERATURE, *([Kind.PRESSURE] if plan.pressure_span else [])]
        self.require((), [f"reference_{kind.label}" for kind in self._kinds])
        if any(self.bench.sensors[name].gauge for name in self.sensors):
            self.require((), ["barometer"])
        if plan.conditions == "ambient":
            otherwise = ', or set conditions = "reference" or "rated" in the plan'
            self.require((), ["ambient_temperature", "ambient_humidity"], otherwise)
        if len(mapping.devices) != len(plan.devices):
            self.reject(
                f"devices: the plan has {len(plan.devices)}. Give a [[devices]] for each, in its order."
            )
        for number, (device, mapped) in enumerate(zip(plan.devices, mapping.devices, strict=False), 1):
            self._map_device(f"devices[{number}]", device, mapped)
        if not self.channels.problems:
            self._references = {
                k: self.bench.reference(self.roles[f"reference_{k.label}"], self.roles) for k in self._kinds
            }
            self._ambient = {
                self.sensors[self.roles[role]].number for role in AMBIENT_ROLES if role in self.roles
            }

    def _map_device(self, key: str, device: Device, mapped: MappedDevice) -> None:
        self.expect_serial(mapped.serial, device.serial)
        constants = constants_of(device)
        fixed = [constant.channel for constant in constants if constant.channel]
        known = [*dict.fromkeys([FACTOR, *device.sensor_channels, *VOLUMES, *fixed])]
        for name, source in mapped.readings.items():
            place = f"{key}.readings.{name}"
            if name not in known:
                self.reject(f"{place}: this device has no such reading. {suggestion(name, known)}")
            elif source.start or source.end or source.hold or (name in fixed and not source.column):
                self.reject(f"{place}: give its column; or, for a volume, before and after. Nothing is held.")
            else:
                channel = self.channels.add(
                    place, source, device.address(name), CONVERTER_CHANNELS[name], item=device.serial
                )
                (self._constants if name in fixed else self._readings).append(channel)
                self._factors |= {channel.number} if name == FACTOR else set()
        by_volumes = FACTOR not in mapped.readings and self._pulses and device.pulse_constant
        needed = [*device.judged_channels[1:], *VOLUMES] if by_volumes else device.judged_channels
        for name in (name for name in needed if name not in mapped.readings):
            self.reject(f"{key}.readings.{name}: is missing. Name its column.")
        items = [*self._plan.inspection, *(constant.label for constant in constants)]
        for item, title in mapped.answers.items():
            if item not in items:
                self.reject(f"{key}.answers: the plan does not ask '{item}'. {suggestion(item, items)}")
            self._questions[f"{device.serial}/{item}"] = self.channels.column(title)

    def _begin(self, logged: LogRow) -> _Point:
        return _Point(logged.point, logged.row.number, logged.time)

    def _take_checklist(self, logged: LogRow) -> None:
        changed = "differs from an earlier row. A run has one, so leave the other's rows out."
        for cell in cells_of(self._constants, logged.row, "column", logged.time):
            if cell.value is not None and self._found.setdefault(cell.channel, cell).value != cell.value:
                raise InputError(
                    f"column {self.channels.all[cell.channel].names['column']}: this constant {changed}"
                )
        for key, name in self._questions.items():
            yes = self.yes_or_no(logged.row, name)
            if yes is not None and self._answers.setdefault(key, yes) != yes:
                raise InputError(f"column {name}: this answer {changed}")

    def _watch(self, time: float, cells: list[Cell], point: _Point | None) -> None:
        """`point` is given for a sample. The first with a whole window behind it is judged."""
        scan = self.channels.scan(time, cells)
        for kind, reference in self._references.items():
            rules = getattr(self._plan.settling, kind.label)
            if kind not in self._trends:
                self._trends[kind] = Trend(kind, Criterion(rules.window, rules.drift, rules.scatter))
            trend, sensor = self._trends[kind], reference.sensor
            with suppress(MissingReadingError):
                trend.add(time, reference.value(scan), sensor.step(scan[sensor.address]))
            if point and kind not in point.unrest and trend.has_window:
                point.unrest[kind] = trend.unrest()

    def _take(self, logged: LogRow, point: _Point | None) -> None:
        row, time, part = logged.row, logged.time, logged.part
        self._take_checklist(logged)
        sensors = self.sensor_cells(logged)
        cells = sensors + cells_of(self._readings, row, "column", time)
        self._room |= {cell.channel: cell for cell in sensors if cell.channel in self._ambient}
        is_sample = part == MEASURING and any(cell.channel in self._factors for cell in cells)
        self._watch(time, sensors, point if is_sample else None)
        if point is None or part == SETTLING:
            self.buffer.add(SETTLING, time, cells)
            return
        before, after = (
            [*self.sensor_cells(logged, end), *cells_of(self._readings, row, end, time)]
            for end in _BURST[::2]
        )
        if before and after:
            point.bursts.add(tuple(before))
        if before or after:
            for own, found in zip(_BURST, (before, cells, after), strict=True):
                self.buffer.add(own, time, found)
        if is_sample or not (before or after):
            self.buffer.add(part if is_sample or part != MEASURING else SETTLING, time, cells)
        point.latest |= {cell.channel: cell for cell in (*before, *sensors) if cell.value is not None}
        point.has_failed |= any(cell.value is None for cell in (*before, *sensors))
        if self._pulses and not math.isnan(pulses := row.numbers[self._pulses]):
            if pulses < 0 or pulses != round(pulses):
                raise InputError(f"column {self._pulses}: this is no count of pulses. Correct the cell.")
            point.pulses = round(pulses) or point.pulses

    def _close(self, point: _Point) -> None:
        self.buffer.add("ambient", point.ended, list(self._room.values()))
        self._room = {}
        self._trends = {}
        if point.has_failed and not self._state(point):
            self.unplaced.append(self.segments.pop().rows)

    def _state(self, found: _Point) -> dict[Kind, float]:
        """Empty where a reference was not read."""
        state = {kind: self.value_of(each, found.latest.values()) for kind, each in self._references.items()}
        return {} if None in state.values() else {kind: value or 0.0 for kind, value in state.items()}

    def _nearest(self, state: Mapping[Kind, float]) -> tuple[SetPoint, float]:
        """With its distance in tolerances. The evaluation says if that is too far."""
        temperature, pressure = state[Kind.TEMPERATURE], state.get(Kind.PRESSURE, 0.0)
        point = min(
            self._plan.set_points,
            key=lambda p: (abs(p.temperature - temperature), abs((p.pressure or 0.0) - pressure)),
        )
        return point, max(
            abs(value - wanted) / (getattr(self._plan.settling, kind.label).tolerance.at(wanted) or 1e-300)
            for kind, value in state.items()
            if (wanted := getattr(point, kind.label))
        )

    def _at_set_points(self, points: Sequence[_Point]) -> list[tuple[SetPoint, _Point]]:
        """Without the rows that would spoil a point to which they do not belong."""
        found = []
        for each in points:
            if not (state := self._state(each)):
                raise InputError(
                    f"{each.rows}: the references were not read, so the point is unknown. Leave it out."
                )
            found.append((each, state, *self._nearest(state)))
        met = {planned.number for _, _, planned, distance in found if distance <= 1}
        placed, far_off = [], []
        for each, state, planned, distance in found:
            if distance > _FAR_OFF and planned.number in met:
                values = ", ".join(format_quantity(value, kind, 5) for kind, value in state.items())
                far_off.append(f"{each.rows} ({values})")
            else:
                placed.append((planned, each))
        if far_off:
            self.warn(notice("log.no_point", rows=listed(far_off)))
        return placed

    def _notes(self, found: list[_Point]) -> Iterator[tuple[str, Mapping[str, Any]]]:
        if pulses := [each.pulses for each in found if each.pulses]:
            yield PulsesSent.event, PulsesSent(pulses=pulses[-1]).model_dump()
        sampled = any(each.parts[MEASURING] for each in found)
        for kind in self._kinds:
            verdicts = [each.unrest[kind] for each in found if kind in each.unrest]
            if verdicts and verdicts[0]:
                yield doubt(notice("log.not_settled", quantity=kind.label, cause=verdicts[0]))
            # Over a burst, the references' variation is part of the uncertainty.
            elif not verdicts and (sampled or not self.mapping.rows.phase):
                window = getattr(self._plan.settling, kind.label).window
                not_shown = notice("log.steadiness_not_shown", quantity=kind.label, window=window)
                yield from map(doubt, self.unless_stated(not_shown))

    def _assign_points(self) -> None:
        points = self.usable([bool(each.parts[MEASURING] or each.pulses) for each in self.segments], "point")
        by_volumes = any(FACTOR not in each.readings for each in self.mapping.devices)
        alone = not (self.mapping.rows.point or self.mapping.rows.phase)
        for each in points:
            each.phases = _PHASES
        for planned, neighbours in groupby(self._at_set_points(points), itemgetter(0)):
            together = [each for _, each in neighbours]
            for found in [together] if alone else [[each] for each in together]:
                sampled = any(each.parts[MEASURING] for each in found)
                burst = any(each.pulses for each in found)
                if sum(len(each.bursts) for each in found) > 1:
                    self.warn(notice("log.several_bursts", first=found[0].first_row, last=found[-1].last_row))
                done = any(each.step == planned.step for each in self.placed)
                for_volume = burst and self._plan.volume_check.enabled and planned is self._plan.centre
                if sampled or (by_volumes and not (done and for_volume)):
                    aimed = AIMED, aims_of(self._plan, planned)
                    self.finish_step(planned.step, found, [aimed, *self._notes(found)])
                if for_volume and (sampled or not by_volumes or done or len(together) == 1):
                    self.finish_step(VOLUME_STEP, found, () if found[0].attempt else self._notes(found))
                elif burst and not by_volumes:
                    self.warn(notice("log.unused_burst", rows=found[0].rows))

    def assign_steps(self, store: Store | None) -> dict[str, Any]:
        self._assign_points()
        first, last = self.buffer.segments[0], self.buffer.segments[-1]
        if self._found or self._answers:
            whole = Segment((), first.first_row, first.started, last.last_row, first.started)
            self.buffer.begin(whole)
            whole.phases = {"constants": "constants"}
            constants = []
            for cell in self._found.values():
                channel = self.channels.all[cell.channel]
                step = min(channel.step(cell) or 0.0, _COARSEST_CONSTANT * abs(cell.value or 0.0))
                constants.append(cell._replace(step=channel.resolution or step))
            self.buffer.add("constants", first.started, constants)
            self.buffer.flush()
            answers = (Answer(key=key, yes=yes, assumed=False) for key, yes in self._answers.items())
            self.finish_step(INSPECTION_STEP, [whole], [(each.event, each.model_dump()) for each in answers])
        plan, bench, place = self._plan, self.procedure.bench, str(self.procedure.plan_path)
        found = review.review_set_points(plan, place, bench, self._references)
        self.findings += [each for each in found if each.severity == "warning"]
        for device in plan.devices:
            self.findings += review.review_conversion(plan, device, place, bench, self._references)
        volume = [VOLUME_STEP] if plan.volume_check.enabled else []
        steps = [INSPECTION_STEP, *(point.step for point in plan.set_points), *volume]
        return {"steps": [{"name": step, "label": step.capitalize(), "expected_s": 0.0} for step in steps]}
