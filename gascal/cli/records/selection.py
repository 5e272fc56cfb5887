"""The flags that select stored runs."""

from typing import TYPE_CHECKING, Annotated, Literal

from analysis import InputError
from gascal.services.options.description import Argument, Group, Option
from gascal.services.options.values import day_flag

if TYPE_CHECKING:
    from acquisition import Search, Store

SelectedRuns = Annotated[list[str] | None, Argument("Or select them by flags.", "RUN")]
EveryRun = Annotated[bool, Option("Every run of the database.", flags="--all")]


def _procedure_help() -> str:
    from gascal.kinds.registry import all_kinds

    return f"Runs of {', '.join(all_kinds())} or your own."


def _search(
    serial: Annotated[str | None, Option("Runs of the item with this serial number.", "NUMBER")] = None,
    customer: Annotated[str | None, Option("Runs for a customer; a part of the name does.", "NAME")] = None,
    standard: Annotated[
        str | None,
        Option("Runs that used a standard or sensor, by id, serial or certificate number.", "NAME"),
    ] = None,
    since: Annotated[str | None, Option("Runs started on or after this day (UTC).", "YYYY-MM-DD")] = None,
    until: Annotated[str | None, Option("Runs started on or before this day (UTC).", "YYYY-MM-DD")] = None,
    verdict: Annotated[
        Literal["pass", "fail", "incomplete", "inconclusive"] | None,
        Option("Runs with this verdict. With --serial, that item's own.", case_sensitive=False),
    ] = None,
    procedure: Annotated[str | None, Option(_procedure_help, "NAME")] = None,
) -> "Search | None":
    """None where no flag is given."""
    from acquisition import Search

    words = {"--serial": serial, "--customer": customer, "--standard": standard, "--procedure": procedure}
    if empty := [flag for flag, word in words.items() if word is not None and not word.strip()]:
        raise InputError(f"{empty[0]}: is empty. Give a value, or leave the flag out.")
    first = None if since is None else day_flag("--since", since)
    last = None if until is None else day_flag("--until", until)
    if first and last and first > last:
        raise InputError("--since is after --until. Exchange them.")
    search = Search(serial, customer, standard, first, last, verdict, procedure)
    return None if search == Search() else search


SearchFlags = Annotated["Search | None", Group(_search)]


def selected_runs(store: "Store", runs: list[str] | None, search: "Search | None", every: bool) -> list[str]:
    """As they were named, or else newest first."""
    if bool(runs) == bool(search or every):
        raise InputError("Either name runs, or select them with --all or with flags such as --serial.")
    if names := runs or [each.run_id for each in store.runs(search=search)]:
        return names
    raise InputError("No run is selected, so nothing was done. `gascal runs` takes the same flags.")
