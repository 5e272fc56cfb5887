"""A document as plain blocks of text, so that every output says the same and none reads text as markup."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISSING = "–"


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False


@dataclass(frozen=True)
class Facts:
    """Pairs of label and value. A pair with an empty value is left out."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Grid:
    """`align` has a letter per column: l, r, or w for a left-aligned column that may wrap."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


@dataclass(frozen=True)
class Plot:
    draw: Callable[["Figure"], None]
    caption: str
    height_cm: float = 8.0


Block = Paragraph | Facts | Grid | Plot


@dataclass(frozen=True)
class Section:
    """A `detail` section is left off the terminal unless it is asked for."""

    heading: str
    blocks: Sequence[Block]
    level: int = 1
    detail: bool = False
    new_page: bool = False


@dataclass(frozen=True)
class Attachment:
    """A text file inside a PDF."""

    name: str
    text: str
    media_type: str
    description: str


@dataclass(frozen=True)
class Document:
    """`reference` identifies the document on every page."""

    title: str
    reference: str
    simulated: bool = False
    sections: Sequence[Section] = field(default_factory=list)
    attachments: Sequence[Attachment] = ()


def printable(text: str) -> str:
    """Users' text without the control characters that could steer a terminal or break a file."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def paragraphs(*texts: str) -> list[Paragraph]:
    return [Paragraph(text) for text in texts]


def plain_document(title: str, *blocks: Block, simulated: bool = False) -> Document:
    """With no headings, for the terminal."""
    return Document(title, "", simulated, [Section("", blocks)])


def list_document(title: str, grid: Grid) -> Document:
    return plain_document(title, grid if grid.rows else Paragraph("There are none."))


def filled_grid(rows: Sequence[Mapping[str, str]], align: str = "") -> Grid:
    """A grid of the columns that hold anything. Unless `align` says otherwise, numbers align right."""
    worded = (any(row[title].rstrip(".")[-1:].isalpha() for row in rows) for title in rows[0])
    align = align or "".join("l" if each else "r" for each in worded)
    shown = {t: a for t, a in zip(rows[0], align, strict=True) if any(row[t] != MISSING for row in rows)}
    return Grid(list(shown), [[row[title] for title in shown] for row in rows], "".join(shown.values()))
