"""The rows under a header, without those that hold no data."""

import re
from collections.abc import Generator, Sequence
from contextlib import closing

from gascal.tables.cells.cell import Cells
from gascal.tables.header import Header

_WHOLE_THEN_DIGITS = re.compile(r"(?:^|,)[-+−]?[0-9]+,[0-9]+(?:,|$)")


def _is_remark(cells: Sequence[str]) -> bool:
    if cells[0].startswith("```"):
        return not any(cells[1:])
    is_marked = cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1)
    return is_marked and not any(cell.lstrip("-+−")[:1].isdigit() for cell in cells[1:])


def data_rows(header: Header) -> Generator[Cells, None, None]:
    """Remarks are left out, and so is the header where pages or joined files repeat it."""
    last, repeated = header.rows[-1][0], [cells for _, cells in header.rows]
    with closing(header.grid.rows()) as rows:
        for number, cells in rows:
            if number > last and cells not in repeated and not _is_remark(cells):
                yield number, cells


def spills_over(cells: Sequence[str], header: Header, width: int, usual_length: int) -> bool:
    """Whether a delimiter inside a value has pushed the row's cells to the right."""
    if header.grid.delimiter is None or len(cells) <= width:
        return False
    if any(cells[width:]):
        return True
    # An empty last column hides the push, but the row is still longer than the others.
    is_longer = header.grid.delimiter == "," and len(cells) > max(usual_length, len(header.rows[0][1]))
    return is_longer and bool(_WHOLE_THEN_DIGITS.search(",".join(cells)))
