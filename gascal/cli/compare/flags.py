"""What the comparison commands take alike."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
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
Anonymise = Annotated[
    Path | None,
    typer.Option(
        metavar="KEY.csv", help="Use codes in place of names: those in this file, or new ones written to it."
    ),
]


def naming_sources(document: "Document", sources: "Sources", codes: "Codes | None" = None) -> "Document":
    """The document with its files and runs in front, unless it is anonymised."""
    from gascal.reports.document import Facts, Section

    names = [*(path.name for path in sources.files), *(f"run {run}" for run in sources.runs)]
    if codes or not names:
        return document
    return replace(
        document, sections=[Section("", [Facts([("From", ", ".join(names))])]), *document.sections]
    )
