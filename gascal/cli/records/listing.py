"""The commands that look at stored runs."""

from typing import Annotated

from analysis import InputError
from gascal.cli.bench.running import present
from gascal.cli.contract import AsJson, Full, open_store, print_document, print_json, say
from gascal.cli.records.selection import SearchFlags
from gascal.services.options.description import Argument, Database, Option

_TABLE_ROWS = 50
RunName = Annotated[str, Argument('A run id, a unique part of one, or "last".', "RUN")]
WhichRevision = Annotated[int | None, Option("An earlier result; by default the newest.", min=1)]


def runs(
    limit: Annotated[
        int | None, Option(f"Only the newest so many. A table has {_TABLE_ROWS}, JSON all.", min=1)
    ] = None,
    every: Annotated[bool, Option("Every run in the table, however many.", flags="--all")] = False,
    search: SearchFlags = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """List or search the stored runs, newest first."""
    from acquisition.store.database.failures import NoDatabaseError
    from gascal.reports.listing import listed_runs, runs_document

    if limit and every:
        raise InputError("--limit and --all contradict each other. Give one of them.")
    shortened = not (limit or every or as_json)
    try:
        with open_store(database, create=False) as store:
            found = store.runs(_TABLE_ROWS + 1 if shortened else limit, search)
            listed = listed_runs(store, found[:_TABLE_ROWS] if shortened else found)
    except NoDatabaseError as error:
        say(str(error))
        found, listed = [], []
    if as_json:
        print_json({"runs": listed})
        return
    print_document(runs_document(listed))
    if shortened and len(found) > _TABLE_ROWS:
        say(f"These are the newest {_TABLE_ROWS}. There are more: search, or give --limit N or --all.")


def show(
    run: RunName,
    revision: WhichRevision = None,
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show a run, also while it runs or if it is unfinished."""
    from gascal.services.records import shown_run

    with open_store(database, create=False) as store:
        result, later = shown_run(store, run, revision)
    present(result, as_json, full, as_left_runs=later)
    for run_id in later:
        say(f"The run after adjustment (as left) is {run_id}.")
