"""The report that belongs to each procedure."""

from collections.abc import Callable, Mapping
from typing import Any

from gascal.reports import custom, meter, nozzle, vcd
from gascal.reports.document import Document
from procedures import RunResult

_REPORTS: Mapping[str, Callable[[Any], Document]] = {
    "vcd": vcd.run_document,
    "meter": meter.run_document,
    "nozzle": nozzle.run_document,
}


def document_of(result: RunResult) -> Document:
    return _REPORTS.get(result.procedure, custom.run_document)(result)
