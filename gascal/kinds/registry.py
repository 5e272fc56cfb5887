"""The kinds of test, built in or from plug-ins. Nothing of a kind is imported before it is used."""

from dataclasses import replace
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

from gascal.documents.document import Document
from gascal.kinds.kind import ProcedureKind

if TYPE_CHECKING:
    from procedures import RunResult

_BUILT_IN = {name: ProcedureKind(name, f"gascal.kinds.{name}") for name in ("vcd", "meter", "nozzle")}


def all_kinds() -> dict[str, ProcedureKind]:
    """A plug-in never replaces a built-in kind."""
    offered = (point for point in entry_points(group="gascal.kinds") if point.name not in _BUILT_IN)
    return _BUILT_IN | {point.name: ProcedureKind(point.name, point.value, plug_in=True) for point in offered}


def kind_of(procedure: str) -> ProcedureKind:
    return _BUILT_IN.get(procedure) or all_kinds().get(procedure) or ProcedureKind(procedure)


def document_of(result: "RunResult") -> Document:
    from gascal.kinds.default.report import run_document

    kind = kind_of(result.procedure)
    document = kind.part(run_document)(result)
    return replace(document, title=document.title or kind.title)
