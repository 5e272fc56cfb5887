"""The options that say what is compared: tables, databases and stored runs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gascal.documents.document import Document, Facts, Section
from gascal.services.options.description import Argument, Database, Group, Option
from gascal.services.options.table import table_group

if TYPE_CHECKING:
    from gascal.comparisons.codes import Codes
    from gascal.comparisons.entries import Sources
    from gascal.tables import TableOptions

Anonymise = Annotated[
    Path | None,
    Option("Use codes in place of names: those in this file, or new ones written to it.", "KEY.csv"),
]
_Runs = Annotated[
    list[str] | None, Option("A stored run; give it for each.", "RUN", flags="--run", in_console=False)
]


def sources_group(
    *without: str, files_help: str = "One table, a table per laboratory, or databases of runs."
) -> Group:
    """For a parameter that gets `Sources`. `without` names the options of a table that do not apply."""

    def sources(
        files: Annotated[list[Path] | None, Argument(files_help, "FILE")] = None,
        runs: _Runs = None,
        database: Database = None,
        *,
        options: Annotated["TableOptions", table_group(*without)],
    ) -> "Sources":
        from gascal.comparisons.entries import Sources

        return Sources(files or (), runs or (), database, options)

    return Group(sources)


def naming_sources(document: Document, sources: "Sources", codes: "Codes | None" = None) -> Document:
    """The document with its files and runs in front, unless it is anonymised."""
    names = [*(path.name for path in sources.files), *(f"run {run}" for run in sources.runs)]
    if codes or not names:
        return document
    return replace(
        document, sections=[Section("", [Facts([("From", ", ".join(names))])]), *document.sections]
    )
