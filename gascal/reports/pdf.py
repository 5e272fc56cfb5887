"""A document as PDF/A. Its text reaches Typst as JSON data, never as source."""

import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.figure import Figure

from analysis import InputError
from gascal.reports.document import Block, Document, Plot, printable
from gascal.writing import write_file

_TEXT_WIDTH_CM = 17.0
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
        figure = Figure(figsize=(_TEXT_WIDTH_CM / 2.54, plot.height_cm / 2.54), layout="constrained")
        plot.draw(figure)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


def _cleaned(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _cleaned(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_cleaned(value) for value in data]
    return printable(data) if isinstance(data, str) else data


def _block(block: Block) -> dict[str, Any]:
    if isinstance(block, Plot):
        return {"type": "Plot", "svg": _svg(block), "caption": printable(block.caption)}
    return {"type": type(block).__name__, **_cleaned(asdict(block))}


def write_pdf(document: Document, path: Path) -> None:
    if path.exists() and path.suffix.lower() != ".pdf":
        raise InputError(f"{path} exists and is not named .pdf, so it is left as it is. Name another file.")
    data = _cleaned(vars(document) | {"sections": []})
    for section in document.sections:
        data["sections"].append(
            _cleaned(vars(section) | {"blocks": []}) | {"blocks": [*map(_block, section.blocks)]}
        )
    layout = Path(__file__).with_name("document.typ").read_bytes()
    # Only fonts that ship with our libraries, so that every computer makes the same page.
    fonts = [str(Path(matplotlib.get_data_path()) / "fonts" / "ttf")]
    options: dict[str, Any] = {
        "font_paths": fonts,
        "ignore_system_fonts": True,
        "sys_inputs": {"document": json.dumps(data)},
    }
    try:
        pdf = typst.compile(layout, pdf_standards="a-3b", **options)
    except typst.TypstError:  # PDF/A forbids a character that no font has; a plain PDF shows it as a box
        pdf = typst.compile(layout, **options)
    write_file(path, pdf)
