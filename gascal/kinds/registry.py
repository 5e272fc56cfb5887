"""The report that belongs to each procedure."""

from collections.abc import Callable, Mapping
from typing import Any

from gascal.documents.document import Document
from gascal.kinds.default import report as custom
from gascal.kinds.meter import report as meter
from gascal.kinds.nozzle import report as nozzle
from gascal.kinds.vcd import report as vcd
from procedures import RunResult

_REPORTS: Mapping[str, Callable[[Any], Document]] = {
    "vcd": vcd.run_document,
    "meter": meter.run_document,
    "nozzle": nozzle.run_document,
}


def document_of(result: RunResult) -> Document:
    return _REPORTS.get(result.procedure, custom.run_document)(result)
