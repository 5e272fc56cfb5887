"""The log of a plug-in's procedure. Each row is one scan, and columns name its step and its phase."""

from collections.abc import Iterator
from typing import IO, Any, Self

from pydantic import model_validator
from tomlkit import key as toml_key

from acquisition import RunRecord, Store
from acquisition.bench.loop import Name
from acquisition.bench.roles import SENSOR_ROLES
from acquisition.files.toml import suggestion
from acquisition.instruments.scans import OPERATOR, Address
from acquisition.store.records import SETTLING
from analysis import InputError
from analysis.exceptions import refuse
from analysis.notices import notice
from analysis.units import GAUGE_PA, Kind, fields
from gascal.logs.buffer import Segment
from gascal.logs.channels import Cell, Channel, cells_of
from gascal.logs.mapping import LogMapping, Source, Titles, unfit_key
from gascal.logs.reader import LogReader
from gascal.logs.rows import LogRow
from gascal.logs.starter_parts import ROW_OPTIONS, key_line, sensor_lines
from gascal.tables import Row
from procedures import RunResult
from procedures.log_import import own_code
from procedures.procedure import Procedure
from procedures.results.items import point_step

_YES_OR_NO = "yes or no"
_QUANTITIES = {kind.label: (kind, kind.si) for kind in Kind} | {"gauge pressure": (Kind.PRESSURE, GAUGE_PA)}


class Labels(fields.Table):
    """The step or the phase of each row. `names` translate the words in `column` to the procedure's."""

    column: Name | None = None
    fixed: Name | None = None
    names: dict[str, Name] = {}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.column) == bool(self.fixed):
            raise InputError('give either column = "TITLE", or fixed = "NAME" for all rows.')
        return self


class Phases(Labels):
    """A step may lack the `optional` phases."""

    optional: Titles = ()


class Reading(Source):
    """No driver is loaded, so the mapping says what a channel measures."""

    quantity: str


class StepMapping(LogMapping):
    """`readings` are by instrument and channel. `serials` are the items' columns, in the plan's order."""

    serials: Titles = ()
    steps: Labels
    phases: Phases
    readings: dict[str, dict[str, Reading]] = {}


def _instruments(procedure: Procedure[Any]) -> list[str]:
    return list(dict.fromkeys([*procedure.own_instruments(), *procedure.instruments(), OPERATOR]))


def starter_lines(procedure: Procedure[Any]) -> Iterator[str]:
    """The lines of a starter mapping that follow the line [rows]."""
    with own_code(procedure):
        steps = [step.name for step in procedure.outline()]
    yield ROW_OPTIONS
    yield "\n[steps]"
    yield key_line("fixed", steps[0]) if len(steps) == 1 else key_line("column", "step", ", ".join(steps))
    yield '# names = { "WORD IN THE LOG" = "STEP" }'
    yield "\n[phases]  # as the procedure names them. A dry run lists those that the log lacks."
    yield 'column = "phase"  # or fixed = "PHASE" for all rows'
    yield f'# names = {{ "WORD IN THE LOG" = "PHASE", "waiting" = "{SETTLING}" }}'
    yield from sensor_lines(procedure, procedure.wanted_roles())
    for name in dict.fromkeys([*procedure.own_instruments(), OPERATOR]):
        yield f"\n[readings.{toml_key(name).as_string()}]"
        yield f'# CHANNEL = {{ column = "TITLE", quantity = "pressure" }}  # or "{_YES_OR_NO}", "number", ...'


class Reader(LogReader[Segment]):
    mapping: StepMapping
    mapping_type = StepMapping

    def __init__(self, mapping: StepMapping, procedure: Procedure[Any], file: IO[bytes]) -> None:
        super().__init__(mapping, procedure, file)
        with own_code(procedure):
            self._steps = {step.name: step for step in procedure.outline()}
        self._readings: list[Channel] = []
        self._answers: list[tuple[str, Channel]] = []
        for labels in (mapping.steps, mapping.phases):
            if labels.column:
                self.channels.column(labels.column)
        self.reject(
            *(unfit_key(f"rows.{key}") for key in ("point", "lap", "phase") if getattr(mapping.rows, key))
        )
        self.require(
            procedure.own_sensors(), [role for role in procedure.wanted_roles() if role in SENSOR_ROLES]
        )
        for name, sensor in mapping.sensors.items():
            self._check_source(f"sensors.{name}", sensor)
        for instrument, channels in mapping.readings.items():
            for name, reading in channels.items():
                self._map_reading(f"readings.{instrument}.{name}", Address(instrument, name), reading)
        self.roles |= {role: name for role, name in procedure.roles.items() if name in mapping.readings}
        serials = procedure.plan.item_serials()
        if mapping.serials and len(mapping.serials) != len(serials):
            self.reject(f"serials: the plan has {len(serials)}. Name a column for each item, in its order.")
        for title, serial in zip(mapping.serials, serials, strict=False):
            self.expect_serial(title, serial)

    def _check_source(self, key: str, source: Source) -> None:
        unfit = source.model_fields_set & {"start", "end", "before", "after", "sense"}
        self.reject(*(unfit_key(f"{key}.{each}") for each in sorted(unfit)))

    def _map_reading(self, key: str, address: Address, reading: Reading) -> None:
        self._check_source(key, reading)
        if address.instrument not in (known := _instruments(self.procedure)):
            self.reject(f"{key}: the plan uses no such instrument. {suggestion(address.instrument, known)}")
        elif any(each.address == address for each in self.sensors.values()):
            self.reject(f"{key}: this channel is in [sensors] already. Remove it here.")
        elif reading.quantity == _YES_OR_NO:
            self.reject(
                *(unfit_key(f"{key}.{x}") for x in ("unit", "resolution", "hold") if getattr(reading, x))
            )
            name = self.channels.column(reading.column or "")
            self._answers.append((name, self.channels.add_derived(address, Kind.NUMBER)))
        elif reading.quantity in _QUANTITIES:
            self._readings.append(self.channels.add(key, reading, address, *_QUANTITIES[reading.quantity]))
        else:
            fix = suggestion(reading.quantity, [_YES_OR_NO, *_QUANTITIES])
            self.reject(f"{key}.quantity: '{reading.quantity}' is unknown. {fix}")

    def _label(self, labels: Labels, row: Row) -> str:
        word = labels.fixed or row.texts[self.channels.column(labels.column or "")]
        return labels.names.get(word, word)

    def _labelled(self, logged: LogRow) -> LogRow:
        step, phase = (self._label(each, logged.row) for each in (self.mapping.steps, self.mapping.phases))
        if step not in self._steps and step.isdecimal():
            step = point_step(int(step))
        if step == SETTLING or (phase == SETTLING and not step):
            return logged._replace(label=None, part=SETTLING)
        return logged._replace(point=(step,), label=(step,), part=phase)

    def _begin(self, logged: LogRow) -> Segment:
        return Segment(logged.point, logged.row.number, logged.time)

    def _answer_cells(self, row: Row) -> Iterator[Cell]:
        for name, channel in self._answers:
            if (raw := row.texts[name]) in self.mapping.file.missing:
                yield Cell(channel.number, raw, None, fault=f"the log has '{raw}' in row {row.number}")
            elif (yes := self.yes_or_no(row, name)) is not None:
                yield Cell(channel.number, raw, float(yes), 0.0)

    def _take(self, logged: LogRow, segment: Segment | None) -> None:
        if segment and not (segment.point[0] and logged.part):
            key = "phases" if segment.point[0] else "steps"
            raise InputError(
                f"column {getattr(self.mapping, key).column}: the cell is empty. Fill it in. If such rows "
                f'do not count, add "" = "{SETTLING}" to {key}.names.'
            )
        cells = self.sensor_cells(logged) + cells_of(self._readings, logged.row, "column", logged.time)
        self.buffer.add(logged.part, logged.time, [*cells, *self._answer_cells(logged.row)])

    def assign_steps(self, store: Store | None) -> dict[str, Any]:
        for segment in self.segments:
            (step,) = segment.point
            if step not in self._steps:
                raise InputError(
                    f"{segment.rows}: the plan has no step '{step}'. {suggestion(step, list(self._steps))} "
                    "Translate it in steps.names, or leave these rows out."
                )
            segment.phases = {part: part for part in segment.parts if part != SETTLING}
            if segment.phases:
                self.finish_step(step, [segment])
        if not self.placed:
            raise InputError(
                "no row holds the readings of a step. Check [steps] and [phases] in the mapping."
            )
        found = {each.step for each in self.placed}
        self.warn(*(notice("log.missing_step", step=step) for step in self._steps if step not in found))
        self.warn(*self.unless_stated(notice("log.not_checked")))
        with own_code(self.procedure):
            self.findings += self.procedure.review()
            inputs = self.procedure.run_inputs()
        self.links += inputs.links
        return {"steps": [step.model_dump() for step in self._steps.values()], **inputs.configuration}

    def _phase_problems(self, *, evaluated: bool) -> Iterator[str]:
        """Only the evaluation knows the phases. One that stopped early has not asked for all of them."""
        for segment in self.segments:
            asked, place = self.buffer.asked[segment.attempt], f"{segment.rows}: {segment.point[0]}"
            lacking = sorted(asked - {*segment.phases, *self.mapping.phases.optional, SETTLING})
            for phase in lacking:
                yield (
                    f"{place} lacks the phase '{phase}'. It has: {', '.join(segment.phases)}. Check "
                    "[phases] in the mapping, or leave this step out. If the procedure does not need that "
                    "phase, list it in phases.optional."
                )
            for phase in segment.phases if asked and evaluated and not lacking else ():
                if phase not in asked:
                    fix = suggestion(phase, sorted(asked))
                    yield (
                        f"{place}: the procedure reads no phase '{phase}'. {fix} "
                        f'Translate it in phases.names. Use "{SETTLING}" for rows that do not count.'
                    )

    def evaluate(self, record: RunRecord) -> RunResult:
        try:
            with own_code(self.procedure):
                result = super().evaluate(record)
        except InputError:
            refuse(self._phase_problems(evaluated=False))  # the likely cause
            raise
        refuse(self._phase_problems(evaluated=True))
        return result
