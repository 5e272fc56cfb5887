"""The flags of every command that reads a table."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis import InputError
from gascal.cli.contract import ambient_flag
from gascal.services.options.description import ResultT, with_flag_group

if TYPE_CHECKING:
    from gascal.tables import TableOptions

FLAGS: dict[str, Any] = {
    "ambient_pressure": Annotated[str | None, typer.Option(help='For gauge pressures, as in "1013 hPa".')],
    "decimal": Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The table's decimal mark, if in doubt.")
    ],
    "capital_u": Annotated[
        Literal["standard", "expanded"] | None,
        typer.Option(help="What a column U holds, in a header of capitals."),
    ],
    "column": Annotated[
        list[str] | None, typer.Option(metavar="NAME=TITLE", help="The table's own title for a column.")
    ],
    "unit": Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=UNIT", help="The unit of a column whose header has none, as in p=barg."),
    ],
    "date_order": Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order in the table's dates, if in doubt.")
    ],
    "time_zone": Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of the table's times, as in Europe/Warsaw or +01:00.")
    ],
    "encoding": Annotated[
        str | None, typer.Option(metavar="NAME", help="A CSV file's code page, if in doubt, as in cp1250.")
    ],
    "sheet": Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The workbook's sheet, if several would do.")
    ],
    "summary_rows": Annotated[
        Literal["skip", "keep"] | None,
        typer.Option(help="For rows that may be totals or means, if in doubt."),
    ],
}
DATES = ("date_order", "time_zone")


def _pairs(flag: str, texts: Sequence[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{flag}: '{text}' needs a column's name and a value, as in {example}.")
        pairs[name] = value
    return pairs


def _options(given: dict[str, Any]) -> "TableOptions":
    from gascal.tables import TableOptions
    from gascal.tables.cells.dates import zone_named
    from gascal.tables.formats.delimited import check_encoding

    for name, check in (("encoding", check_encoding), ("time_zone", zone_named)):
        try:
            if given[name] is not None:
                check(given[name])
        except InputError as error:
            raise error.at(f"--{name.replace('_', '-')}") from None
    converted: dict[str, Any] = {
        "ambient_pressure": ambient_flag(given.pop("ambient_pressure")),
        "headers": _pairs("--column", given.pop("column"), "p=Druck"),
        "units": _pairs("--unit", given.pop("unit"), "p=barg"),
        "sheets": tuple(given.pop("sheet") or ()),
    }
    return TableOptions(**(given | converted))


def table_flags(*without: str) -> Callable[[Callable[..., ResultT]], Callable[..., ResultT]]:
    """Puts the flags in place of a command's parameter `options`, which then gets their `TableOptions`.

    `without` names those that mean nothing to the command.
    """
    flags = {name: flag for name, flag in FLAGS.items() if name not in without}
    return lambda function: with_flag_group(
        function, "options", flags, lambda given: _options(dict.fromkeys(without) | given)
    )
