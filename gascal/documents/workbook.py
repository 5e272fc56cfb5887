"""A result as an xlsx workbook, unrounded: a summary, and a sheet for each list of records."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from acquisition.files.writing import refuse_other_kind, write_file
from gascal.documents.document import printable

Record = dict[str, Any]
Rows = Iterable[Sequence[Any]]
_LONGEST_SHEET_NAME = 31
_MOST_ROWS = 1_000_000
# These say which record a row of a nested list belongs to.
_NAMING = ("p_pa", "reynolds", "q_m3_h", "number")


def flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _gather(sheets: dict[str, list[Record]], name: str, record: Mapping[str, Any], owners: Record) -> None:
    items = dict(flat(record))
    nested = {k: v for k, v in items.items() if isinstance(v, list) and v and isinstance(v[0], dict)}
    row = owners | {key: value for key, value in items.items() if key not in nested}
    sheets.setdefault(name, []).append(row)
    naming = {key: value for key, value in items.items() if isinstance(value, str) or key in _NAMING}
    for key, records in nested.items():
        for each in records:
            inherited = (
                owners | {f"{name}.{k}" if k in each else k: v for k, v in naming.items()} if name else {}
            )
            _gather(sheets, f"{name}.{key}".lstrip("."), each, inherited)


def rows_of(records: Sequence[Record]) -> list[list[Any]]:
    header = list(dict.fromkeys(key for record in records for key in record))
    return [header, *([record.get(key) for key in header] for record in records)]


def sheets_of(title: str, data: Mapping[str, Any]) -> dict[str, Rows]:
    """Column names are the JSON keys, which end in their units."""
    sheets: dict[str, list[Record]] = {}
    _gather(sheets, "", data, {})
    summary: dict[str, Rows] = {"summary": [[title], *sheets.pop("")[0].items()]}
    return summary | {name: rows_of(records) for name, records in sheets.items()}


def _cell(sheet: Any, value: Any, *, bold: bool = False) -> Any:
    value = "; ".join(map(str, value)) if isinstance(value, list) else value
    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))
        cell.number_format = 'yyyy-mm-dd hh:mm:ss.000 "UTC"'
        return cell
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type = "s"  # never a formula
    if bold:
        cell.font = Font(bold=True)
    return cell


def _start_sheet(book: Workbook, name: str, header: Sequence[Any]) -> Any:
    sheet = book.create_sheet(re.sub(r"[^\w. ]", "_", name)[-_LONGEST_SHEET_NAME + 2 :])
    for number, title in enumerate(header, 1):
        sheet.column_dimensions[get_column_letter(number)].width = (
            27 if title == "time" else max(12, len(title) + 3)
        )
    sheet.freeze_panes = "A2"
    sheet.append([_cell(sheet, title, bold=True) for title in header])
    return sheet


def write_sheets(sheets: Mapping[str, Rows], path: Path) -> None:
    """Each sheet starts with its header. One that is too long for Excel goes on in another."""
    refuse_other_kind(path, ".xlsx")
    book = Workbook(write_only=True)
    book.properties.creator = "gascal"
    for name, table in sheets.items():
        rows = iter(table)
        header = next(rows)
        sheet = _start_sheet(book, name, header)
        for number, row in enumerate(rows):
            if number and not number % _MOST_ROWS:
                sheet = _start_sheet(book, f"{name} {number // _MOST_ROWS + 1}", header)
            sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    write_file(path, content.getvalue())


def write_workbook(title: str, data: Mapping[str, Any], path: Path) -> None:
    write_sheets(sheets_of(title, data), path)
