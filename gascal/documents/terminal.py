"""A document on the terminal."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gascal.documents.document import Document, Facts, Grid, Paragraph, printable
from gascal.documents.stand_ins import with_stand_ins

_STYLES = {"PASS": "green", "FAIL": "bold red", "INCOMPLETE": "yellow", "INCONCLUSIVE": "yellow"}


def _text(text: str, style: str = "") -> Text:
    # The stand-ins are longer, so they come before the columns are measured.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return Text(with_stand_ins(printable(text), encoding), style=_STYLES.get(text, style))


def _grid(grid: Grid) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), collapse_padding=True)
    for title, align in zip(grid.header, grid.align, strict=True):
        # Folding keeps every digit in sight on a narrow screen, where cutting would not.
        table.add_column(_text(title), justify="right" if align == "r" else "left", overflow="fold")
    for row in grid.rows:
        table.add_row(*map(_text, row))
    return table


def _facts(facts: Facts) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim")
    table.add_column(overflow="fold")
    for label, value in facts.pairs:
        if value:
            table.add_row(_text(label), _text(value))
    return table


def print_document(document: Document, *, full: bool = False) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    console.print(_text(document.title + (" (SIMULATED)" if document.simulated else ""), "bold"))
    for section in document.sections:
        if section.detail and not full:
            continue
        console.print()
        if section.heading:
            console.print(_text(section.heading, "bold underline" if section.level == 1 else "bold"))
        for block in section.blocks:
            if isinstance(block, Paragraph):
                console.print(_text(block.text, "bold" if block.strong else ""))
            elif isinstance(block, Facts):
                console.print(_facts(block))
            elif isinstance(block, Grid):
                console.print(_grid(block))
