"""How every command that evaluates tables hands over its result."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis import InputError
from gascal.cli.contract import print_json, say

if TYPE_CHECKING:
    from analysis.results import Result
    from gascal.comparisons.codes import Codes
    from gascal.reports.document import Document

Outputs = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Also write a .pdf or an .xlsx; give it for each."),
]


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
