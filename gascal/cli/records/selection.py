"""The flags that select stored runs."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis import InputError
from gascal.services.options.description import ResultT, with_flag_group

if TYPE_CHECKING:
    from acquisition import Search, Store

SelectedRuns = Annotated[list[str] | None, typer.Argument(metavar="RUN", help="Or select them by flags.")]
EveryRun = Annotated[bool, typer.Option("--all", help="Every run of the database.")]


def _word(metavar: str, text: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=text)]


_FLAGS = {
    "serial": _word("NUMBER", "Runs of the item with this serial number."),
    "customer": _word("NAME", "Runs for a customer; a part of the name does."),
    "standard": _word("NAME", "Runs that used a standard or sensor, by id, serial or certificate number."),
    "since": _word("YYYY-MM-DD", "Runs started on or after this day (UTC)."),
    "until": _word("YYYY-MM-DD", "Runs started on or before this day (UTC)."),
    "verdict": Annotated[
        Literal["pass", "fail", "incomplete", "inconclusive"] | None,
        typer.Option(case_sensitive=False, help="Runs with this verdict. With --serial, that item's own."),
    ],
    "procedure": _word("NAME", "Runs of vcd, meter, nozzle or your own."),
}


def day_flag(flag: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{flag}: '{text}' is not a date. Write it as year-month-day, as in 2030-12-31."
        ) from None


def _search(since: str | None, until: str | None, **words: str | None) -> "Search | None":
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


def search_flags(function: Callable[..., ResultT]) -> Callable[..., ResultT]:
    """Puts the flags in place of a command's parameter `search`, which then gets a `Search` or None."""
    return with_flag_group(function, "search", _FLAGS, lambda given: _search(**given))


def selected_runs(store: "Store", runs: list[str] | None, search: "Search | None", every: bool) -> list[str]:
    """As they were named, or else newest first."""
    if bool(runs) == bool(search or every):
        raise InputError("Either name runs, or select them with --all or with flags such as --serial.")
    if names := runs or [each.run_id for each in store.runs(search=search)]:
        return names
    raise InputError("No run is selected, so nothing was done. `gascal runs` takes the same flags.")
