"""The flags that select stored runs."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analysis import InputError

if TYPE_CHECKING:
    from acquisition import Search

Serial = Annotated[
    str | None, typer.Option(metavar="NUMBER", help="Runs of the item with this serial number.")
]
Customer = Annotated[
    str | None, typer.Option(metavar="NAME", help="Runs for a customer; a part of the name does.")
]
Standard = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Runs that used a standard or sensor, by id, serial or certificate number."
    ),
]
Since = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="Runs started on or after this day (UTC).")
]
Until = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="Runs started on or before this day (UTC).")
]
Verdict = Annotated[
    Literal["pass", "fail", "incomplete", "inconclusive"] | None,
    typer.Option(case_sensitive=False, help="Runs with this verdict."),
]
Procedure = Annotated[
    str | None, typer.Option(metavar="NAME", help="Runs of vcd, meter, nozzle or your own.")
]


def day_flag(flag: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{flag}: '{text}' is not a date. Write it as year-month-day, as in 2030-12-31."
        ) from None


def search_flags(since: str | None, until: str | None, **words: str | None) -> "Search | None":
    """None where no flag is given."""
    from acquisition import Search

    if empty := [f"--{name}" for name, word in words.items() if word is not None and not word.strip()]:
        raise InputError(f"{empty[0]}: is empty. Give a value, or leave the flag out.")
    first = None if since is None else day_flag("--since", since)
    last = None if until is None else day_flag("--until", until)
    if first and last and first > last:
        raise InputError("--since is after --until. Exchange them.")
    search = Search(since=first, until=last, **words)
    return None if search == Search() else search
