"""The commands that list, show and report stored runs."""

from pathlib import Path
from typing import Annotated, Literal

from analysis import InputError
from gascal.cli.bench.running import run_reply
from gascal.cli.contract import AsJson, Full, Reply, open_store, say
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
) -> Reply:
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
    more = f"These are the newest {_TABLE_ROWS}. There are more: search, or give --limit N or --all."
    return Reply({"runs": listed}, [runs_document(listed)], [more] if len(found) > len(listed) else ())


def show(
    run: RunName, revision: WhichRevision = None, full: Full = False, database: Database = None
) -> Reply:
    """Show a run, also while it runs or if it is unfinished."""
    from gascal.services.bench_status import status_after
    from gascal.services.records import shown_run

    with open_store(database, create=False) as store:
        result, later = shown_run(store, run, revision)
        state = status_after(store, result.run_id)
    notes = [f"The run after adjustment (as left) is {run_id}." for run_id in later]
    notes += [state.text + " Run `gascal safe` or `gascal resume`." * state.needs_attention] if state else []
    return run_reply(
        result, full, notes, as_left_runs=later, bench_state=state and state.model_dump(mode="json")
    )


def report(
    run: RunName,
    kind: Annotated[
        Literal["pdf", "dcc", "xlsx", "csv"] | None,
        Option("By default as the file's name says, or else pdf.", flags="--format"),
    ] = None,
    out: Annotated[Path | None, Option("By default named after the run.", "FILE")] = None,
    revision: WhichRevision = None,
    item: Annotated[str | None, Option("For dcc: which item; by default the first.", "SERIAL")] = None,
    table: Annotated[
        Literal["points", "laps", "budgets", "readings"] | None,
        Option("For csv: which table; by default points."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Option("For csv: the decimal mark. With a comma, semicolons separate the columns."),
    ] = None,
    database: Database = None,
) -> Reply:
    """Write a run as a report, a Digital Calibration Certificate, a workbook or a table."""
    from gascal.services.run_files import ENDINGS, format_of, write_run
    from procedures import result_of

    kind = format_of(out, kind)
    format_flags = ("--item", item, "dcc"), ("--table", table, "csv"), ("--decimal", decimal, "csv")
    for flag, value, needs in format_flags:
        if value is not None and kind != needs:
            raise InputError(f"{flag} goes with --format {needs}, not {kind}. Leave it out.")
    with open_store(database, create=False) as store:
        result = result_of(store, run, revision)
        out = out or Path(result.run_id + ENDINGS[kind])
        written = write_run(
            store, result, kind, out, item=item, table=table or "points", decimal_comma=decimal == "comma"
        )
    say(*written.notes)
    about = {"run_id": result.run_id, "revision": result.revision, "format": kind, "file": str(out)}
    of_dcc = {"item": written.item, "items": written.items, "certificate": written.certificate}
    return Reply(about | (of_dcc if kind == "dcc" else {}), [f"Wrote {out}."])
