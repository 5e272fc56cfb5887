"""The commands that look at stored runs."""

from typing import TYPE_CHECKING, Annotated

import typer

from gascal.cli.contract import AsJson, Database, Full, open_store, print_json, say
from gascal.cli.running import present
from gascal.cli.selection import search_flags

if TYPE_CHECKING:
    from acquisition import Search

RunName = Annotated[str, typer.Argument(metavar="RUN", help='A run id, a unique part of one, or "last".')]
WhichRevision = Annotated[int | None, typer.Option(min=1, help="An earlier result; by default the newest.")]


@search_flags
def runs(
    limit: Annotated[int | None, typer.Option(min=1, help="Only the newest so many.")] = None,
    search: "Search | None" = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """List or search the stored runs, newest first."""
    from acquisition.store.failures import NoDatabaseError
    from gascal.reports.listing import listed_run, runs_document
    from gascal.reports.terminal import print_document

    try:
        with open_store(database, create=False) as store:
            found = store.runs(limit, search)
    except NoDatabaseError as error:
        say(str(error))
        found = []
    if as_json:
        print_json({"runs": [listed_run(run) for run in found]})
    else:
        print_document(runs_document(found))


def show(
    run: RunName,
    revision: WhichRevision = None,
    full: Full = False,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show a run, also while it runs or if it is unfinished."""
    from acquisition.store.links import AS_FOUND
    from procedures import result_of

    with open_store(database, create=False) as store:
        result = result_of(store, run, revision)
        later = store.register.runs_linked_to(AS_FOUND, [result.run_id])
    present(result, as_json, full, as_left_runs=later)
    for run_id in later:
        say(f"The run after adjustment (as left) is {run_id}.")
