"""A run's documents."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gascal.cli.contract import AsJson, Database, command, open_store, print_json
from gascal.cli.records import RunName


def report(
    run: RunName,
    kind: Annotated[Literal["pdf"], typer.Option("--format")] = "pdf",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default RUN.pdf.")] = None,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's report."""
    from gascal.reports.catalogue import document_of
    from gascal.reports.pdf import write_pdf
    from procedures import result_of

    with open_store(database, create=False) as store:
        result = result_of(store, run)
    out = out or Path(f"{result.run_id}.{kind}")
    write_pdf(document_of(result), out)
    if as_json:
        print_json({"run_id": result.run_id, "file": str(out)})
    else:
        print(f"Wrote {out}.")


def add_to(app: typer.Typer) -> None:
    app.command()(command(report))
