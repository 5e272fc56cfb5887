"""The mapping file: which column of a log is which reading, and how its rows belong together."""

from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BeforeValidator, StrictInt, field_validator, model_validator

from acquisition.bench.loop import Name
from acquisition.bench.sensors import Sense
from analysis import InputError
from analysis.exceptions import Problem
from analysis.units import fields
from gascal.tables.cells.dates import zone_named
from gascal.tables.columns import Advice, DateOrder, TableOptions
from gascal.tables.formats.delimited import check_encoding


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Titles = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Words = Annotated[tuple[fields.Text, ...], BeforeValidator(_listed)]


class Columns(fields.Table):
    """A title alone means { column = "TITLE" }. `start` and `end` are for one row per lap."""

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


class Source(Columns):
    """`hold` is how long a value is also used for the empty cells below it."""

    before: Name | None = None
    after: Name | None = None
    hold: fields.Duration = 0.0


class Sensor(Source):
    """`sense` is that of a pressure difference, where the bench file states none."""

    sense: Sense | None = None


class File(fields.Table):
    """`missing` are the log's marks for a reading that failed, beyond the usual ones."""

    sheet: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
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
        parts = ("measuring", "before", "during", "after")
        return [(word, part) for part in parts for word in getattr(self, part)]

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
        ways = sum(map(bool, (self.one_of, self.none_of, self.rows)))
        if ways != 1 or bool(self.column) == bool(self.rows):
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


class _MappingAdvice(Advice):
    """The table reader's advice, in terms of a mapping's keys."""

    def option(self, name: str, value: str = "") -> str:
        key = "time.zone" if name == "time-zone" else f"file.{name.replace('-', '_')}"
        return f'{key} = "{value}"' if value else key

    def unit(self, column: str, unit: str) -> str:
        return f'it unit = "{unit}" in the mapping'

    def title(self, column: str) -> str:
        return "in the mapping"

    def for_no_number(self, usual: str) -> str:
        return "If it marks a failed reading, add it to file.missing."


class LogMapping(fields.Table):
    """The keys that every kind of test has. Each kind adds its own, in a subclass."""

    format: Literal[1] = 1
    bench: Name | None = None
    plan: Name | None = None
    file: File = File()
    time: Time
    rows: Rows = Rows()
    sensors: dict[str, Sensor]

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
            advice=_MappingAdvice(),
        )


def unfit_key(key: str) -> str:
    return Problem("means nothing to this plan. Remove it.", key)
