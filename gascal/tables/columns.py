"""What a caller wants from a table, and what settles a file that could be read in two ways."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from analysis.units import Kind

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Column:
    """A column of numbers of one `kind`, of dates with or without a time if `dated`, or else of text.

    A number outside `plausible` (SI) is refused, as its unit must be wrong. With `may_be_empty`, an empty
    cell, or one of `empty_words`, reads as NaN or as no date. In a column of text that `may_be_dated`,
    the dates among the cells are given in ISO 8601.

    A column mapping sets the rest. `header` is the file's title for the column, in place of `name` and
    `aliases`. `unit` is for a header that gives none. `clock_header` is the title of a second column, with
    the time of day. With `keep_gauge`, gauge pressures stay in Pa above ambient. With `needs_zone`, a time
    of unknown zone is refused. `unit_hint` follows the refusal of a header's unit. With `may_fail`, a
    logger's mark for an overload reads as NaN.
    """

    name: str
    kind: Kind | None = None
    aliases: tuple[str, ...] = ()
    _: KW_ONLY
    required: bool = True
    plausible: tuple[float, float] | None = None
    unit_optional: bool = False
    hint: str = "Check the value and the column's unit."
    may_be_empty: bool = False
    empty_words: tuple[str, ...] = ()
    dated: bool = False
    may_be_dated: bool = False
    header: str | None = None
    unit: str | None = None
    clock_header: str | None = None
    keep_gauge: bool = False
    needs_zone: bool = False
    unit_hint: str = ""
    may_fail: bool = False


class Advice:
    """How messages name an option: by its flag. A caller with options from elsewhere overrides this."""

    def option(self, name: str, value: str = "") -> str:
        """`name` is as the flag has it, such as "date-order"."""
        return f"--{name} {value}".rstrip()

    def unit(self, column: str, unit: str) -> str:
        return f"--unit {column}={unit}"

    def title(self, column: str) -> str:
        return f'with --column "{column}=TITLE"'

    def for_no_number(self, usual: str) -> str:
        """`usual` says how a number is written."""
        return usual


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """One field for each flag of the commands that read tables. `advice` names the flags in messages.

    `headers` and `units` are by column name.
    """

    decimal: Literal["point", "comma"] | None = None
    capital_u: Literal["standard", "expanded"] | None = None
    ambient_pressure: float | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None
    encoding: str | None = None
    sheets: tuple[str, ...] = ()
    summary_rows: Literal["skip", "keep"] | None = None
    headers: Mapping[str, str] = field(default_factory=dict, hash=False)
    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    advice: Advice = field(default=Advice(), compare=False)
