"""A document as PDF/A. Its text reaches Typst as JSON data, never as source."""

import io
import json
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.layout_engine import ConstrainedLayoutEngine

from acquisition.files.writing import refuse_other_kind, write_file
from analysis import InputError
from gascal.documents.document import Attachment, Document, Plot, printable

_FOLDER = Path(__file__).parent
# Only fonts that ship with our libraries, so that every computer makes the same page.
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_TEXT_WIDTH_CM = 17.0
_SVG_DPI = 72
_PLOT_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.grid": True,
    "grid.color": "0.9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,
    "svg.hashsalt": "gascal",
}


def _svg(plot: Plot) -> str:
    with matplotlib.rc_context(_PLOT_STYLE):
        size, layout = (_TEXT_WIDTH_CM / 2.54, plot.height_cm / 2.54), ConstrainedLayoutEngine()
        figure = Figure(figsize=size, dpi=_SVG_DPI, layout=layout)
        canvas, svg = FigureCanvasSVG(figure), io.StringIO()
        plot.draw(figure)
        # `savefig` would draw everything twice, the first time only to lay it out.
        layout.execute(figure)
        figure.set_layout_engine("none")
        canvas.print_svg(svg, metadata={"Date": None})  # type: ignore[no-untyped-call]
    return svg.getvalue()


def plain_data(data: Any) -> Any:
    """A document as JSON data, with its plots as SVG."""
    if isinstance(data, Plot):
        return {"type": "Plot", "svg": _svg(data), "caption": printable(data.caption)}
    if isinstance(data, Attachment):
        return vars(data)
    if is_dataclass(data):
        return {"type": type(data).__name__, **plain_data(vars(data))}
    if isinstance(data, dict):
        return {key: plain_data(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain_data(value) for value in data]
    return printable(data) if isinstance(data, str) else data


def _compile(source: bytes, data: Mapping[str, Any], image: bytes = b"", *, archival: bool = True) -> bytes:
    options: dict[str, Any] = {
        "font_paths": [str(_FONTS)],
        "ignore_system_fonts": True,
        "sys_inputs": {"document": json.dumps(data), "image": str(list(image))},
    }
    return bytes(typst.compile(source, pdf_standards=["a-3b"] if archival else [], **options))


def _source(layout: Path) -> bytes:
    return (_FOLDER / "blocks.typ").read_bytes() + layout.read_bytes()


def image_problem(image: bytes) -> str | None:
    """Why a picture cannot go into a PDF/A."""
    try:
        _compile(b"#image(bytes(json(bytes(sys.inputs.image))), height: 1cm)", {}, image)
    except typst.TypstError as error:
        return str(error.message)
    return None


@cache
def _characters() -> set[str]:
    regular, bold = (FT2Font(str(_FONTS / f"DejaVuSans{face}.ttf")).get_charmap() for face in ("", "-Bold"))
    return {chr(code) for code in regular.keys() & bold.keys()}


def _lacking(data: Mapping[str, Any]) -> str:
    """Up to ten characters. For these, Typst would quietly take matplotlib's font of placeholder boxes."""
    return " ".join(sorted(set(json.dumps(data, ensure_ascii=False)) - _characters())[:10])


def archival_pdf(layout: Path, document: Document, cover: dict[str, Any], image: bytes) -> bytes:
    """PDF/A-3b with every character readable, or nothing. The layout finds `cover` in its `doc`."""
    data = plain_data(document) | {"cover": plain_data(cover)}
    if lacking := _lacking(data):
        raise InputError(f"The PDF's font lacks {lacking}. Write names in Latin, Greek or Cyrillic letters.")
    try:
        return _compile(_source(layout), data, image)
    except typst.TypstError as error:
        raise InputError(
            f"This cannot be set as PDF/A ({error.message}). Check the names and the logo."
        ) from None


def write_pdf(document: Document, path: Path) -> tuple[str, ...]:
    """Returns the warnings for the user."""
    refuse_other_kind(path, ".pdf")
    source, data = _source(_FOLDER / "document.typ"), plain_data(document)
    try:
        pdf = _compile(source, data)
    except typst.TypstError:  # PDF/A forbids a character that no font has; a plain PDF shows it as a box
        pdf = _compile(source, data, archival=False)
    write_file(path, pdf)
    lacking = _lacking(data | {"attachments": ()})
    return (
        (f"Warning: the PDF's font lacks {lacking}, so {path} may show boxes for them.",) if lacking else ()
    )
