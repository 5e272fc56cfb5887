"""The mapping file: which column of a log is which reading, and how its rows belong together."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AwareDatetime,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    field_validator,
    model_validator,
)

from acquisition.bench.loop import Name
from acquisition.bench.sensors import Sense
from acquisition.files.toml import read_toml, validate
from analysis import InputError
from analysis.units import fields
from gascal.logs.advice import MappingAdvice
from gascal.tables import TableOptions
from gascal.tables.cells.dates import zone_named
from gascal.tables.formats.delimited import check_encoding

Counting = Literal["per lap", "total", "total after lap"]


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Titles = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Words = Annotated[tuple[fields.Text, ...], BeforeValidator(_listed)]


class _Columns(fields.Table):
    """A bare title stands for { column = "TITLE" }. `start` and `end` are for one row per lap."""

    column: Name | None = None
    start: Name | None = None
    end: Name | None = None
    unit: str | None = None
    resolution: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_title(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    @property
    def titles(self) -> dict[str, str]:
        keys = ("column", "start", "end", "before", "after")
        return {key: title for key in keys if (title := getattr(self, key, None))}

    @model_validator(mode="after")
    def _names_a_column(self) -> Self:
        if not self.titles:
            raise InputError('names no column. Add column = "TITLE".')
        if self.column and (self.start or self.end):
            raise InputError("give either column, or start and end.")
        return self


class Source(_Columns):
    """`hold` lets a value stand in for empty cells below it, for so long."""

    before: Name | None = None
    after: Name | None = None
    hold: fields.Duration = 0.0


class Sensor(Source):
    """`sense` is that of a pressure difference, where the bench file states none."""

    sense: Sense | None = None


class Count(_Columns):
    """Pulses, or the time over which they were counted."""

    counting: Counting | None = None
    rolls_over_at: Annotated[StrictInt, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if bool(self.start) != bool(self.end):
            raise InputError("a count is its end less its start. Give both.")
        return self


class File(fields.Table):
    """`missing` are the log's marks for a reading that failed, beyond the usual ones."""

    sheet: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    summary_rows: Literal["skip", "keep"] | None = None
    missing: Words = ()
    yes: Words = ("yes", "true", "ok", "1")
    no: Words = ("no", "false", "not ok", "0")

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        check_encoding(name)
        return name


class Time(fields.Table):
    """`clock` is a second column, with the time of day. With `since`, `column` counts time from then."""

    column: Name
    clock: Name | None = None
    zone: str | None = None
    since: AwareDatetime | None = None
    unit: str | None = None

    @field_validator("zone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        zone_named(name)
        return name

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.clock or self.zone) if self.since else self.unit:
            raise InputError("give clock and zone for dates, or since and unit for a count of seconds.")
        return self


class Phase(fields.Table):
    """The words of a column that says what the bench was doing. Rows with other words do not count."""

    column: Name
    measuring: Words = ()
    before: Words = ()
    during: Words = ()
    after: Words = ()

    @property
    def parts(self) -> list[tuple[str, str]]:
        return [
            (word, part)
            for part in ("measuring", "before", "during", "after")
            for word in getattr(self, part)
        ]

    @model_validator(mode="after")
    def _has_distinct_words(self) -> Self:
        words = [word.casefold() for word, _ in self.parts]
        if not words or len(set(words)) < len(words):
            raise InputError('give each phase words of its own, as in measuring = ["RUN"].')
        return self


class Rule(fields.Table):
    """Leaves out the rows whose `column` is `one_of` or `none_of` these words, or a range of `rows`."""

    reason: Name
    column: Name | None = None
    one_of: Words = ()
    none_of: Words = ()
    rows: tuple[StrictInt, StrictInt] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(map(bool, (self.one_of, self.none_of, self.rows))) != 1 or bool(self.column) == bool(
            self.rows
        ):
            raise InputError("give column with one_of or with none_of, or else rows = [first, last].")
        return self


class Rows(fields.Table):
    """`steadiness` states how the other system made sure of it, for a log that cannot show it.

    `same_time` is for rows that repeat the time and the readings of an earlier one.
    """

    point: Titles = ()
    lap: Titles = ()
    phase: Phase | None = None
    leave_out: tuple[Rule, ...] = ()
    repeated: Literal["refuse", "replace"] = "refuse"
    same_time: Literal["once", "keep"] = "once"
    steadiness: str = ""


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


class Meter(fields.Table):
    serial: Name | None = None
    pulses: Count | None = None
    time: Count | None = None
    second_pulses: Count | None = None
    second_time: Count | None = None
    lf_pulses: Count | None = None
    lf_time: Count | None = None


class Nozzle(fields.Table):
    serial: Name | None = None


class Device(fields.Table):
    """`readings` are by the converter's channels, and `answers` by the checklist's items."""

    serial: Name | None = None
    readings: dict[str, Source]
    answers: dict[str, Name] = {}


class Burst(fields.Table):
    """The pulses that were sent to the devices."""

    pulses: Name


class LogMapping(fields.Table):
    """`meters` and `devices` follow the plan's order, so that one mapping serves every serial number."""

    format: Literal[1] = 1
    bench: Name | None = None
    plan: Name | None = None
    file: File = File()
    time: Time
    rows: Rows = Rows()
    sensors: dict[str, Sensor]
    counters: Counters = Counters()
    standards: dict[str, Standard] = {}
    open_nozzles: dict[str, Name] = {}
    gas: dict[str, Source] = {}
    meters: tuple[Meter, ...] = ()
    nozzle: Nozzle = Nozzle()
    burst: Burst | None = None
    devices: tuple[Device, ...] = ()

    @property
    def options(self) -> TableOptions:
        file = self.file
        return TableOptions(
            decimal=file.decimal,
            date_order=file.date_order,
            time_zone=self.time.zone,
            encoding=file.encoding,
            sheets=(file.sheet,) if file.sheet else (),
            summary_rows=file.summary_rows,
            advice=MappingAdvice(),
        )

    def unfit_keys(self, *keys: str) -> list[str]:
        return [
            f"{key}: means nothing to this plan. Remove it." for key in keys if key in self.model_fields_set
        ]


def load_mapping(path: Path) -> LogMapping:
    data = read_toml(path)
    try:
        return validate(LogMapping, data)
    except InputError as error:
        raise error.at(str(path)) from None
