"""A file's cells as text, whatever program saved it."""

import csv
import io
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from acquisition.files import decode, read_bytes
from analysis import InputError

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class NumberCell(str):
    """The text of a cell that a workbook holds as a number, so its decimal mark is beyond doubt."""


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value)
    # A cell that shows 0.06 % holds 0.0006, unless the sign is mere decoration.
    style = cell.number_format or ""
    if "%" in style and '"%' not in style.replace(" ", "") and "\\%" not in style:
        return NumberCell(f"{Decimal(repr(cell.value)).scaleb(2)} %")
    return NumberCell(repr(cell.value))


def _sheets(path: Path, content: bytes) -> list[list[Row]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = []
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                sheets.append(
                    [(n, [_cell_text(c) for c in row]) for n, row in enumerate(sheet.iter_rows(), 1)]
                )
            return sheets
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{path}: not a readable xlsx workbook ({error}). Save it again, or as CSV."
        ) from None


def _text(content: bytes) -> str:
    if content[1:8:2] == b"\0\0\0\0":
        return content.decode("utf-16-le", errors="replace")
    try:
        return decode(content)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def readings_of(path: Path) -> Iterator[list[Row]]:
    """Each way to read the file as rows: a workbook's sheets, or text split at each usual delimiter."""
    content = read_bytes(path)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or a protected Excel file. Save it as xlsx or CSV.")
    if content.startswith(_ZIP):
        yield from _sheets(path, content)
        return
    text = _text(content).rstrip("\x1a")
    for delimiter in ";\t,|":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        try:
            yield [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Save the table as CSV or xlsx."
            ) from None
