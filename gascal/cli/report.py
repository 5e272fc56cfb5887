"""A run's documents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from analysis import InputError
from gascal.cli.contract import AsJson, Database, command, open_store, print_json, say
from gascal.cli.records import RunName, WhichRevision

if TYPE_CHECKING:
    from acquisition import Store
    from procedures import RunResult

Format = Literal["pdf", "dcc", "xlsx", "csv"]
_FORMATS: dict[str, Format] = {".pdf": "pdf", ".xml": "dcc", ".xlsx": "xlsx", ".csv": "csv"}


def _write_dcc(store: "Store", result: "RunResult", item: str | None, out: Path) -> dict[str, Any]:
    from gascal.certificates.drafting import current_dcc, serials_of
    from gascal.writing import write_file

    if out.exists() and out.suffix.lower() not in (".xml", ".dcc"):
        raise InputError(f"{out} exists and is not named .xml, so it is left as it is. Name another file.")
    serials = serials_of(result)
    chosen = serials[0] if item is None else item
    number, dcc = current_dcc(store, result, chosen)
    write_file(out, dcc)
    if item is None and len(serials) > 1:
        say(f"A DCC is for one item, and this is for {chosen}. --item gives {', '.join(serials[1:])}.")
    say(f"This is certificate {number}." if number else "This is a draft: no certificate has these results.")
    return {"item": chosen, "items": serials, "certificate": number}


def report(
    run: RunName,
    kind: Annotated[
        Format | None, typer.Option("--format", help="By default as the file's name says, or else pdf.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default named after the run.")] = None,
    revision: WhichRevision = None,
    item: Annotated[
        str | None, typer.Option(metavar="SERIAL", help="For dcc: which item; by default the first.")
    ] = None,
    table: Annotated[
        Literal["points", "laps", "budgets", "readings"] | None,
        typer.Option(help="For csv: which table; by default points."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="For csv: the decimal mark. With a comma, semicolons part the columns."),
    ] = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Write a run as a report, a Digital Calibration Certificate, a workbook or a table."""
    from gascal.certificates.files import write_report
    from gascal.reports.spreadsheets import write_csv, write_xlsx
    from procedures import result_of

    named = _FORMATS.get(out.suffix.lower()) if out else None
    kind = kind or named or "pdf"
    if named and named != kind:
        raise InputError(f"--out: {out} is the name of a {named} file, but the format is {kind}. Change one.")
    for flag, value, needs in (
        ("--item", item, "dcc"),
        ("--table", table, "csv"),
        ("--decimal", decimal, "csv"),
    ):
        if value is not None and kind != needs:
            raise InputError(f"{flag} goes with --format {needs}, not {kind}. Leave it out.")
    more: dict[str, Any] = {}
    with open_store(database, create=False) as store:
        result = result_of(store, run, revision)
        out = out or Path(f"{result.run_id}.{'xml' if kind == 'dcc' else kind}")
        if kind == "pdf":
            write_report(store, result, out)
        elif kind == "dcc":
            more = _write_dcc(store, result, item, out)
        elif kind == "xlsx":
            write_xlsx(store, result.run_id, out, revision)
        else:
            comma = decimal == "comma"
            write_csv(store, result.run_id, out, revision, table=table or "points", decimal_comma=comma)
    if as_json:
        print_json(
            {"run_id": result.run_id, "revision": result.revision, "format": kind, "file": str(out)} | more
        )
    else:
        print(f"Wrote {out}.")


def add_to(app: typer.Typer) -> None:
    app.command()(command(report))
