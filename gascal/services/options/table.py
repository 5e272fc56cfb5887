"""The options of every service that reads a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from analysis.exceptions import located
from gascal.services.options.description import Group, Option
from gascal.services.options.values import option_error

if TYPE_CHECKING:
    from gascal.tables import TableOptions

DATES = ("date_order", "time_zone")


def _pairs(flag: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise option_error(flag, f"'{text}' needs a column's name and a value, as in {example}.")
        pairs[name] = value
    return pairs


def table_options(
    ambient_pressure: Annotated[str | None, Option('For gauge pressures, as in "1013 hPa".')] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Option("The table's decimal mark, if in doubt.")
    ] = None,
    capital_u: Annotated[
        Literal["standard", "expanded"] | None, Option("What a column U holds, in a header of capitals.")
    ] = None,
    column: Annotated[list[str] | None, Option("The table's own title for a column.", "NAME=TITLE")] = None,
    unit: Annotated[
        list[str] | None, Option("The unit of a column whose header has none, as in p=barg.", "NAME=UNIT")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option("The order in the table's dates, if in doubt.")
    ] = None,
    time_zone: Annotated[
        str | None, Option("Of the table's times, as in Europe/Warsaw or +01:00.", "ZONE")
    ] = None,
    encoding: Annotated[
        str | None, Option("A CSV file's code page, if in doubt, as in cp1250.", "NAME")
    ] = None,
    sheet: Annotated[list[str] | None, Option("The workbook's sheet, if several would do.", "NAME")] = None,
    summary_rows: Annotated[
        Literal["skip", "keep"] | None, Option("For rows that may be totals or means, if in doubt.")
    ] = None,
) -> "TableOptions":
    from analysis.units import Kind, parse_quantity
    from analysis.units.parsing import check_ambient_pressure
    from gascal.tables import TableOptions
    from gascal.tables.cells.dates import zone_named
    from gascal.tables.formats.delimited import check_encoding

    checks = ("--encoding", encoding, check_encoding), ("--time-zone", time_zone, zone_named)
    for flag, text, check in checks:
        if text is not None:
            with located(flag):
                check(text)
    ambient = None
    if ambient_pressure is not None:
        with located("--ambient-pressure"):
            ambient = check_ambient_pressure(parse_quantity(ambient_pressure, Kind.PRESSURE))
    return TableOptions(
        decimal=decimal,
        capital_u=capital_u,
        ambient_pressure=ambient,
        date_order=date_order,
        time_zone=time_zone,
        encoding=encoding,
        sheets=tuple(sheet or ()),
        summary_rows=summary_rows,
        headers=_pairs("--column", column, "p=Druck"),
        units=_pairs("--unit", unit, "p=barg"),
    )


def table_group(*without: str) -> Group:
    """For a parameter that gets `TableOptions`. `without` names the options that do not apply."""
    return Group(table_options, without)
