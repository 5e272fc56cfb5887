"""What the comparison commands take and give alike."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis import InputError
from gascal.cli.contract import flag_value, print_json, say

if TYPE_CHECKING:
    from analysis.results import Result
    from gascal.comparisons.codes import Codes
    from gascal.comparisons.entries import Sources
    from gascal.reports.document import Document

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE...", help="One table, a table per laboratory, or databases of runs."),
]
Runs = Annotated[
    list[str] | None, typer.Option("--run", metavar="RUN", help="A stored run; give it for each.")
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Also write a .pdf or an .xlsx; give it for each."),
]
Anonymise = Annotated[
    Path | None,
    typer.Option(
        metavar="KEY.csv", help="Use codes in place of names: those in this file, or new ones written to it."
    ),
]


def share_flag(flag: str, text: str) -> float:
    """A relative uncertainty or limit, as a fraction."""
    from analysis.units import Kind

    value = flag_value(flag, text, Kind.RATIO)
    if not 0 <= value <= 0.1:
        raise InputError(f"{flag}: must be from 0 to 10 %.")
    return value


def naming_sources(document: "Document", sources: "Sources", codes: "Codes | None" = None) -> "Document":
    """The document with its files and runs in front, unless it is anonymised."""
    from gascal.reports.document import Facts, Section

    names = [*(path.name for path in sources.files), *(f"run {run}" for run in sources.runs)]
    if codes or not names:
        return document
    return replace(
        document, sections=[Section("", [Facts([("From", ", ".join(names))])]), *document.sections]
    )


def deliver(
    result: "Result",
    document: "Document",
    outputs: Sequence[Path] | None,
    full: bool,
    as_json: bool,
    codes: "Codes | None" = None,
    inputs: Sequence[Path | None] | None = None,
) -> None:
    """`inputs` are never overwritten."""
    from gascal.reports.terminal import print_document

    for path in outputs or ():
        if path.suffix.lower() not in (".pdf", ".xlsx"):
            raise InputError(f"--out: {path} is neither .pdf nor .xlsx. Name it so.")
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs or ()):
            raise InputError(f"--out: {path} is one of the inputs, and is left as it is. Name another file.")
        if codes:
            codes.check_file_name(path)
    data: dict[str, Any] = result.model_dump(mode="json") | {"simulated": document.simulated}
    for path in outputs or ():
        if path.suffix.lower() == ".pdf":
            from gascal.reports.pdf import write_pdf

            for warning in write_pdf(document, path):
                say(warning)
        else:
            from gascal.reports.workbook import write_workbook

            write_workbook(document.title + (" (SIMULATED)" if document.simulated else ""), data, path)
        say(f"Wrote {path}.")
    if as_json:
        for warning in data.get("warnings", ()):
            say(f"Warning: {warning}")
        print_json(data)
    else:
        print_document(document, full=full)
