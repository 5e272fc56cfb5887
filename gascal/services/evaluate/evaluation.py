"""What every evaluation and comparison returns, and the options that the evaluations share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gascal.documents.document import Document
from gascal.services.options.description import Argument, Option
from gascal.services.options.values import option_error

if TYPE_CHECKING:
    from analysis.results import Result
    from gascal.comparisons.codes import Codes

TablePath = Annotated[Path, Argument("A CSV or xlsx file.", "TABLE")]
UCommon = Annotated[str | None, Option('The standard uncertainty that all points share, as in "0.05 %".')]
Cmc = Annotated[str | None, Option("No stated U is below this.")]


@dataclass(frozen=True)
class Evaluation:
    """`inputs` are the files that were read, and `written` those that the service wrote itself."""

    result: "Result"
    document: Document
    inputs: Sequence[Path | None]
    codes: "Codes | None" = None
    conforms: bool = True
    written: Sequence[Path] = ()

    @cached_property
    def data(self) -> dict[str, Any]:
        """As JSON."""
        return self.result.model_dump(mode="json") | {"simulated": self.document.simulated}

    @property
    def warnings(self) -> Sequence[str]:
        return getattr(self.result, "warnings", ())

    def check_output(self, path: Path) -> None:
        """Refuses to overwrite an input, or to name a laboratory that is to be anonymous."""
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in self.inputs):
            cause = f"{path} is one of the inputs, and is left as it is. Name another file."
            raise option_error("--out", cause)
        if self.codes:
            self.codes.check_file_name(path)

    def write(self, path: Path) -> Sequence[str]:
        """As a PDF, or else as a workbook. Returns warnings, such as a character that the fonts lack."""
        if path.suffix.lower() == ".pdf":
            from gascal.documents.pdf import write_pdf

            return write_pdf(self.document, path)
        from gascal.documents.workbook import write_workbook

        write_workbook(self.document.title + " (SIMULATED)" * self.document.simulated, self.data, path)
        return ()
