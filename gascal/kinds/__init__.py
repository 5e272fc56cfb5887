"""How each kind of test appears to people. These are the names from which a plug-in writes its own parts."""

from typing import TYPE_CHECKING

from analysis.lazy_imports import lazy_names

if TYPE_CHECKING:
    from gascal.certificates.content import CertificateContent, Conformity, Table
    from gascal.certificates.quantities import Fact
    from gascal.documents.document import Document, Facts, Grid, Paragraph, Section
    from gascal.kinds.default.certificate import certificate_content
    from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of
    from gascal.kinds.default.live import Curve, Matrix, MatrixRow, curve_point
    from gascal.kinds.default.report import run_document
    from gascal.simulation.bench import SimulatedBench
else:
    _MODULES = {
        "gascal.certificates.content": ("CertificateContent", "Conformity", "Table"),
        "gascal.certificates.quantities": ("Fact",),
        "gascal.documents.document": ("Document", "Facts", "Grid", "Paragraph", "Section"),
        "gascal.kinds.default.certificate": ("certificate_content",),
        "gascal.kinds.default.form": ("BenchChoices", "Field", "ItemForm", "fields_of"),
        "gascal.kinds.default.live": ("Curve", "Matrix", "MatrixRow", "curve_point"),
        "gascal.kinds.default.report": ("run_document",),
        "gascal.simulation.bench": ("SimulatedBench",),
    }
    __getattr__, __dir__ = lazy_names(globals(), _MODULES)

__all__ = [
    "BenchChoices",
    "CertificateContent",
    "Conformity",
    "Curve",
    "Document",
    "Fact",
    "Facts",
    "Field",
    "Grid",
    "ItemForm",
    "Matrix",
    "MatrixRow",
    "Paragraph",
    "Section",
    "SimulatedBench",
    "Table",
    "certificate_content",
    "curve_point",
    "fields_of",
    "run_document",
]
