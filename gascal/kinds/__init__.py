"""How each kind of test appears to people. These are the names from which a plug-in writes its own parts."""

from typing import TYPE_CHECKING

from analysis.lazy_imports import lazy_names

if TYPE_CHECKING:
    from gascal.certificates.content import CertificateContent, Conformity, Table
    from gascal.certificates.quantities import Fact, Unit, Words, column, measured
    from gascal.documents.document import Document, Facts, Grid, Paragraph, Section
    from gascal.kinds.default.certificate import certificate_content
    from gascal.kinds.default.form import BenchChoices, Field, ItemForm, fields_of
    from gascal.kinds.default.live import Curve, Matrix, MatrixRow, curve_point
    from gascal.kinds.default.report import run_document
    from gascal.simulation.bench import SimulatedBench
else:
    __getattr__, __dir__ = lazy_names(globals())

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
    "Unit",
    "Words",
    "certificate_content",
    "column",
    "curve_point",
    "fields_of",
    "measured",
    "run_document",
]
