"""What the comparison commands take alike."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gascal.cli.contract import Database
from gascal.cli.delivery import evaluation_flags
from gascal.services.options.description import ResultT, with_flag_group

if TYPE_CHECKING:
    from gascal.comparisons.codes import Codes
    from gascal.comparisons.entries import Sources
    from gascal.documents.document import Document

Anonymise = Annotated[
    Path | None,
    typer.Option(
        metavar="KEY.csv", help="Use codes in place of names: those in this file, or new ones written to it."
    ),
]


def _sources(given: dict[str, Any]) -> "Sources":
    from gascal.comparisons.entries import Sources

    return Sources(given["files"] or (), given["runs"] or (), given["database"], given["options"])


def comparison_flags(
    *without: str, files: str = "One table, a table per laboratory, or databases of runs."
) -> Callable[[Callable[..., ResultT]], Callable[..., ResultT]]:
    """As `evaluation_flags`, but the parameter `sources` gets the files, --run and --db with the options."""
    flags = {
        "files": Annotated[list[Path] | None, typer.Argument(metavar="FILE", help=files)],
        "runs": Annotated[
            list[str] | None, typer.Option("--run", metavar="RUN", help="A stored run; give it for each.")
        ],
        "database": Database,
        "options": None,  # gives way to the flags of a table in turn
    }
    return lambda function: evaluation_flags(*without)(with_flag_group(function, "sources", flags, _sources))


def naming_sources(document: "Document", sources: "Sources", codes: "Codes | None" = None) -> "Document":
    """The document with its files and runs in front, unless it is anonymised."""
    from gascal.documents.document import Facts, Section

    names = [*(path.name for path in sources.files), *(f"run {run}" for run in sources.runs)]
    if codes or not names:
        return document
    return replace(
        document, sections=[Section("", [Facts([("From", ", ".join(names))])]), *document.sections]
    )
