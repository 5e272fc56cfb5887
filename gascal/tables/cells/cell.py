"""Cells as text, whatever kind of file they came from."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

# A row's number in the file, and its cells. Empty rows are left out.
Cells = tuple[int, list[str]]
# Fixed-width exports pad with NUL, and text from web pages brings characters of no width.
PADDING = " \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
MOST_LISTED = 20


class SheetCell(str):
    """`shown_step` is the worth of the last digit that its format shows, where that is its resolution.

    It `sums_up` if its formula is over a range of its own column, as a mean's is.
    """

    shown_step: float | None = None
    sums_up = False


class NumberCell(SheetCell):
    """A cell that a workbook holds as a number, so its decimal mark is certain."""


class DateCell(SheetCell):
    """A cell that a workbook shows as a date or a time, in ISO 8601."""


class BrokenCell(str):
    """A cell without a value. Its text is the cause and the fix."""


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a workbook's sheet, or text split at one delimiter.

    Each call of `rows` starts from the top. `encodings` are those that the text may be in; the first is used.
    """

    rows: Callable[[], Generator[Cells, None, None]]
    sheet: str | None = None
    delimiter: str | None = None
    encodings: tuple[str, ...] = ()
    from_1904: bool = False
    hidden_rows: list[int] = field(default_factory=list)


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    text = " ".join(cell[:200].split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(places: Sequence[object]) -> str:
    """The first of them, as a note names them."""
    more = f" and {len(places) - MOST_LISTED} more" if len(places) > MOST_LISTED else ""
    return ", ".join(map(str, places[:MOST_LISTED])) + more
