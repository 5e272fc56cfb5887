"""A run's documents."""

from pathlib import Path
from typing import Annotated, Literal

from analysis import InputError
from gascal.cli.contract import AsJson, open_store, print_json, say
from gascal.cli.records.listing import RunName, WhichRevision
from gascal.services.options.description import Database, Option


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
    as_json: AsJson = False,
) -> None:
    """Write a run as a report, a Digital Calibration Certificate, a workbook or a table."""
    from gascal.services.run_files import ENDINGS, format_of, write_run
    from procedures import result_of

    kind = format_of(out, kind)
    for flag, value, needs in (
        ("--item", item, "dcc"),
        ("--table", table, "csv"),
        ("--decimal", decimal, "csv"),
    ):
        if value is not None and kind != needs:
            raise InputError(f"{flag} goes with --format {needs}, not {kind}. Leave it out.")
    with open_store(database, create=False) as store:
        result = result_of(store, run, revision)
        out = out or Path(result.run_id + ENDINGS[kind])
        written = write_run(
            store, result, kind, out, item=item, table=table or "points", decimal_comma=decimal == "comma"
        )
    say(*written.notes)
    if as_json:
        about = {"run_id": result.run_id, "revision": result.revision, "format": kind, "file": str(out)}
        of_dcc = {"item": written.item, "items": written.items, "certificate": written.certificate}
        print_json(about | (of_dcc if kind == "dcc" else {}))
    else:
        print(f"Wrote {out}.")
