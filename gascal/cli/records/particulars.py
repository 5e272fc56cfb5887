"""The flags that say what a certificate holds beside its run."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from gascal.cli.records.selection import day_flag
from gascal.services.options.description import ResultT, with_flag_group

# The keyword arguments `particulars` and `letterhead`.
Contents = dict[str, Any]


def _particular(kind: Any, metavar: str, text: str, *names: str) -> Any:
    return Annotated[
        kind | None, typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Particulars")
    ]


_FLAGS = {
    "laboratory": Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file whose laboratory table replaces the run's."),
    ],
    "customer": _particular(str, "NAME", "In place of the order's."),
    "customer_address": _particular(list[str], "LINE", "Give it once for each line."),
    "place": _particular(str, "TEXT", "Of the calibration, in place of the order's."),
    "manufacturer": _particular(str, "NAME", "The item's."),
    "received": _particular(str, "YYYY-MM-DD", "The day on which the item arrived."),
    "condition": _particular(str, "TEXT", "The item's condition on receipt."),
    "remarks": _particular(list[str], "TEXT", "Give it once for each remark.", "--remark"),
    "as_found": _particular(str, "RUN", "The run before an adjustment."),
    "state": _particular(
        Literal["as found", "as left", "not stated"],
        '"as found"|"as left"|"not stated"',
        "Whether the item was adjusted before this run, in place of the order's.",
        "--state",
    ),
}


def _contents(flags: dict[str, Any]) -> Contents:
    from gascal.certificates import Particulars, load_letterhead

    given = {name: flags[name] for name in Particulars.model_fields if flags[name] is not None}
    if "customer_address" in given:
        given["customer_address"] = "\n".join(given["customer_address"])
    if "remarks" in given:
        given["remarks"] = tuple(filter(str.strip, given["remarks"]))
    if "received" in given:
        given["received"] = day_flag("--received", given["received"]) if given["received"] else None
    file = flags["laboratory"]
    return {"particulars": Particulars(**given), "letterhead": load_letterhead(file) if file else None}


def contents_flags(function: Callable[..., ResultT]) -> Callable[..., ResultT]:
    """Puts the flags in place of a command's parameter `contents`."""
    return with_flag_group(function, "contents", _FLAGS, _contents)
