"""Rows from the sheets of an xlsx workbook.

openpyxl is not used here: its memory grows with the rows, it sets no limits, and when it streams it sees
neither merged cells nor formulas that were never calculated.
"""

import posixpath
import re
from array import array
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from tempfile import SpooledTemporaryFile

from acquisition.files.toml import suggestion
from analysis import InputError
from gascal.tables import limits
from gascal.tables.cells.cell import PADDING, BrokenCell, Cells, DateCell, Grid, SheetCell
from gascal.tables.cells.cell_formats import BUILT_IN, Format, format_for, number_cell, plain
from gascal.tables.formats.package import Attributes, Package

_MERGED = re.compile(rb"mergeCell\s+ref=.([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})[\"']")
_STATISTIC = re.compile(
    r"\b(?:AVERAGE|SUM|SUBTOTAL|AGGREGATE|MEDIAN|STDEV|VAR|MIN|MAX|COUNT|TRIMMEAN|GEOMEAN)[A-Z.]*\("
)
# One column's cells in this sheet, as in C2:C8.
_RANGE_DOWN = re.compile(r"(?<![!\w$])\$?([A-Z]{1,3})\$?([0-9]{1,7}):\$?\1\$?(?!\2\b)[0-9]")
# As in a balance, 100-SUM(B3:B9), or a running number, MAX(A$2:A8)+1.
_OFFSET = re.compile(r"[0-9%] *[-+]|[-+] *[0-9]")
_ESCAPED = re.compile("_x(00[0-9A-Fa-f]{2})_")
_TRUE = ("1", "true")
_UNCALCULATED = BrokenCell(
    "its formula was never calculated. Open the workbook in a spreadsheet and save it."
)
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file (.ods). Save it as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel file (.xlsb). Save it as xlsx or CSV",
}


def _text(pieces: Sequence[str]) -> str:
    text = "".join(pieces)
    if len(text) > limits.CELL_CHARACTERS:
        raise ValueError(f"a cell is beyond the limit of {limits.CELL_CHARACTERS} characters")
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text).strip(PADDING)


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell has no proper address")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _sums_up(formula: str, index: int) -> bool:
    """Whether it is a statistic of its own column. A mean of laps that are elsewhere is a true point."""
    if not _STATISTIC.search(formula) or _OFFSET.search(formula):
        return False
    is_total_of_a_table = formula.startswith("SUBTOTAL(") and "[" in formula
    return is_total_of_a_table or any(
        _column_index(each[1]) == index for each in _RANGE_DOWN.finditer(formula)
    )


class _SharedTexts:
    """A long log has a text for each row, so they go to a temporary file."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(limits.MB)  # noqa: SIM115
        self._ends = array("Q", [0])

    def load(self, package: Package, part: str) -> None:
        pieces: list[str] = []

        def end(tag: str, text: str) -> None:
            if tag == "t":
                pieces.append(text)
            elif tag == "rPh":  # a guide to pronunciation
                del pieces[-1:]
            elif tag == "si":
                self._ends.append(self._ends[-1] + self._file.write(_text(pieces).encode()))
                pieces.clear()

        for _ in package.parse(part, lambda tag, attributes: None, end):
            pass

    def __getitem__(self, index: int) -> str:
        if not 0 <= index < len(self._ends) - 1:
            raise ValueError("a cell's text is missing")
        self._file.seek(self._ends[index])
        return self._file.read(self._ends[index + 1] - self._ends[index]).decode()

    def close(self) -> None:
        self._file.close()


@dataclass(frozen=True)
class _Book:
    """With `zeros_for_formulas`, the program that wrote it left calculating to the next one."""

    package: Package
    texts: _SharedTexts
    formats: dict[str, Format]
    zeros_for_formulas: bool


class _SheetParser:
    def __init__(self, book: _Book) -> None:
        self.finished: list[tuple[int, list[str], bool]] = []
        self._book = book
        self._number, self._hidden, self._index, self._formula = 0, False, -1, False
        self._cells: list[str] = []
        self._cell: Attributes = {}
        self._pieces: list[str] = []
        # A formula that was dragged across is spelt out in its first cell only, and shared by an id.
        self._shared: str | None = None
        self._shared_summaries: set[str | None] = set()
        self._sums_up = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            address = attributes.get("r")
            self._index = _column_index(address.rstrip("0123456789")) if address else self._index + 1
            self._cell, self._formula, self._pieces = attributes, False, []
        elif tag == "f":
            self._shared = attributes.get("si")
        elif tag == "row":
            self._number = int(attributes.get("r", self._number + 1))
            self._cells, self._index, self._hidden = [], -1, attributes.get("hidden") in _TRUE

    def end(self, tag: str, text: str) -> None:
        if tag in ("v", "t"):
            self._pieces.append(text)
        elif tag == "c":
            if value := self._value():
                if self._formula and self._sums_up and isinstance(value, SheetCell):
                    value.sums_up = True
                if not len(self._cells) <= self._index < limits.COLUMNS:
                    raise ValueError(f"a row's cells are out of order, or more than {limits.COLUMNS}")
                self._cells += [""] * (self._index - len(self._cells))
                self._cells.append(value)
        elif tag == "row" and self._cells:
            self.finished.append((self._number, self._cells, self._hidden))
            self._cells = []
        elif tag == "f":
            self._formula = True
            self._sums_up = _sums_up(text, self._index) if text else self._shared in self._shared_summaries
            if self._sums_up and self._shared:
                self._shared_summaries.add(self._shared)
        elif tag == "rPh":
            del self._pieces[-1:]

    def _value(self) -> str:
        kind, text = self._cell.get("t", "n"), "".join(self._pieces)
        if self._formula and kind == "n" and (not text or (text == "0" and self._book.zeros_for_formulas)):
            return _UNCALCULATED
        if not text:
            return ""
        if kind == "n":
            return number_cell(text, self._book.formats.get(self._cell.get("s", "0"), plain))
        if kind == "s":
            return self._book.texts[int(text)]
        if kind == "e":
            return BrokenCell(f"the cell shows the error {text[:20]}. Mend its formula, or type the value.")
        if kind == "b":
            return "TRUE" if text in _TRUE else "FALSE"
        return DateCell(text.removesuffix("T00:00:00")) if kind == "d" else _text(self._pieces)


def _merged_down(package: Package, part: str) -> dict[int, set[tuple[int, int]]]:
    """By first row: the column and last row of each merged range. They are listed after all the rows."""
    ranges: dict[int, set[tuple[int, int]]] = defaultdict(set)
    count, tail = 0, b""
    for chunk in package.chunks(part):
        count += chunk.count(b"mergeCell ")
        if count > limits.MERGED_RANGES:
            raise package.damaged(f"a sheet is beyond the limit of {limits.MERGED_RANGES} merged ranges")
        for letters, first, last in _MERGED.findall(tail + chunk):
            if int(last) > int(first):
                ranges[int(first)].add((_column_index(letters.decode()), int(last)))
        tail = chunk[-64:]
    return ranges


def _rows(book: _Book, part: str, hidden_rows: list[int]) -> Generator[Cells, None, None]:
    merged = _merged_down(book.package, part)
    spanning: dict[int, tuple[int, str]] = {}
    parser = _SheetParser(book)
    for _ in book.package.parse(part, parser.start, parser.end):
        for number, cells, hidden in parser.finished:
            if spanning:
                spanning = {index: span for index, span in spanning.items() if span[0] >= number}
                for index, (_, value) in spanning.items():
                    cells += [""] * (index + 1 - len(cells))
                    cells[index] = value
            for index, last in merged.get(number, ()):
                if index < len(cells):
                    spanning[index] = last, cells[index]
            if hidden and not hidden_rows:
                hidden_rows.append(number)
            yield number, cells
        parser.finished.clear()


def _related(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """By id: the kind and the name of each part that `part` refers to."""
    folder, name = posixpath.split(part)
    links = package.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    related = {}
    for _, link in links:
        target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
        related[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], target.lstrip("/")
    return related


def _formats(package: Package, part: str, from_1904: bool) -> dict[str, Format]:
    codes, section = dict(BUILT_IN), ""
    styles: list[str] = []
    sections = ("numFmts", "cellStyleXfs", "cellXfs", "dxfs")
    for tag, attributes in package.elements(part, *sections, "numFmt", "xf"):
        if tag in sections:
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(attributes.get("numFmtId", "0"))
    by_id = {each: format_for(codes.get(each, ""), from_1904) for each in set(styles)}
    return {str(index): by_id[each] for index, each in enumerate(styles)}


def _chosen(path: Path, sheets: Sequence[Attributes], wanted: Sequence[str]) -> list[Attributes]:
    if not wanted:
        return [sheet for sheet in sheets if sheet.get("state", "visible") == "visible"]
    keys = {name.strip().casefold() for name in wanted}
    if named := [sheet for sheet in sheets if sheet.get("name", "").strip().casefold() in keys]:
        return named
    names = [sheet.get("name", "") for sheet in sheets]
    raise InputError(f"{path}: it has no sheet '{wanted[0]}'. {suggestion(wanted[0], names)}")


@contextmanager
def sheet_grids(path: Path, wanted: Sequence[str], size: limits.Size) -> Iterator[list[Grid]]:
    """The sheets named in `wanted`, or else the visible ones."""
    with ExitStack() as stack:
        package = stack.enter_context(closing(Package(path, size)))
        for part, what in _OTHER_ARCHIVES.items():
            if part in package:
                raise InputError(f"{path}: this is {what}.")
        if "_rels/.rels" not in package:
            raise InputError(f"{path}: this is a zip archive, not a table. Unpack it, and name the table.")
        package.check_expansion()
        main = dict(_related(package, "").values()).get("officeDocument", "xl/workbook.xml")
        links = _related(package, main)
        elements = package.elements(main, "sheet", "workbookPr", "calcPr")
        settings = {key: value for tag, each in elements if tag != "sheet" for key, value in each.items()}
        tabs = [each for tag, each in elements if tag == "sheet"]
        sheets = [tab for tab in tabs if "worksheet" in links.get(tab.get("id", ""), ())]
        if not 0 < len(sheets) <= limits.SHEETS:
            raise package.damaged(f"it has {len(sheets)} sheets, and 1 to {limits.SHEETS} are read")
        if len({links[sheet.get("id", "")][1].lower() for sheet in sheets}) < len(sheets):
            raise package.damaged("two sheets are the same part")
        parts, from_1904 = dict(links.values()), settings.get("date1904") in _TRUE
        texts = stack.enter_context(closing(_SharedTexts()))
        if "sharedStrings" in parts:
            texts.load(package, parts["sharedStrings"])
        formats = _formats(package, parts["styles"], from_1904) if "styles" in parts else {}
        book = _Book(package, texts, formats, settings.get("fullCalcOnLoad") in _TRUE)

        def grid(sheet: Attributes) -> Grid:
            hidden: list[int] = []
            rows = partial(_rows, book, links[sheet.get("id", "")][1], hidden)
            name = sheet.get("name", "") if len(sheets) > 1 else None
            return Grid(rows, name, from_1904=from_1904, hidden_rows=hidden)

        yield [grid(sheet) for sheet in _chosen(path, sheets, wanted)]
