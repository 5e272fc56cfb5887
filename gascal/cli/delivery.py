"""How every command that evaluates tables hands over its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis import InputError
from gascal.cli.contract import AsJson, Full, print_json, say
from gascal.services.options.description import ResultT, with_flag_group
from gascal.services.options.table import table_flags

if TYPE_CHECKING:
    from analysis.results import Result
    from gascal.comparisons.codes import Codes
    from gascal.documents.document import Document

_FLAGS = {
    "out": Annotated[
        list[Path] | None,
        typer.Option("--out", metavar="FILE", help="Also write a .pdf or an .xlsx; give it for each."),
    ],
    "full": Full,
    "as_json": AsJson,
}


@dataclass(frozen=True)
class Delivery:
    out: Sequence[Path]
    full: bool
    as_json: bool

    def deliver(
        self,
        result: "Result",
        document: "Document",
        inputs: Sequence[Path | None],
        codes: "Codes | None" = None,
    ) -> None:
        """`inputs` are never overwritten."""
        from gascal.documents.terminal import print_document

        for path in self.out:
            if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs):
                raise InputError(
                    f"--out: {path} is one of the inputs, and is left as it is. Name another file."
                )
            if codes:
                codes.check_file_name(path)
        data: dict[str, Any] = result.model_dump(mode="json") | {"simulated": document.simulated}
        for path in self.out:
            _write(document, data, path)
        if self.as_json:
            for warning in data.get("warnings", ()):
                say(f"Warning: {warning}")
            print_json(data)
        else:
            print_document(document, full=self.full)


def _write(document: "Document", data: dict[str, Any], path: Path) -> None:
    if path.suffix.lower() == ".pdf":
        from gascal.documents.pdf import write_pdf

        for warning in write_pdf(document, path):
            say(warning)
    else:
        from gascal.documents.workbook import write_workbook

        write_workbook(document.title + " (SIMULATED)" * document.simulated, data, path)
    say(f"Wrote {path}.")


def _delivery(given: dict[str, Any]) -> Delivery:
    """A wrong name is refused before the command has written a key or a feedback file."""
    for path in given["out"] or ():
        if path.suffix.lower() not in (".pdf", ".xlsx"):
            raise InputError(f"--out: {path} is neither .pdf nor .xlsx. Name it so.")
    return Delivery(given["out"] or (), bool(given.get("full")), bool(given["as_json"]))


def evaluation_flags(*without: str) -> Callable[[Callable[..., ResultT]], Callable[..., ResultT]]:
    """As `table_flags`, and the parameter `delivery` gets a `Delivery` from --out, --full and --json."""
    flags = {name: flag for name, flag in _FLAGS.items() if name not in without}
    reading = table_flags(*(name for name in without if name not in _FLAGS))
    return lambda function: reading(with_flag_group(function, "delivery", flags, _delivery))
