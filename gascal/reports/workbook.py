"""A result as an xlsx workbook, unrounded: a summary, and a sheet for each list of records."""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from analysis import InputError
from gascal.reports.document import printable
from gascal.writing import write_file

Record = dict[str, Any]
_LONGEST_SHEET_NAME = 31
# These say which record a row of a nested list belongs to.
_NAMING = ("p_pa", "reynolds", "q_m3_h", "number")


def _flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _gather(sheets: dict[str, list[Record]], name: str, record: Mapping[str, Any], owners: Record) -> None:
    items = dict(_flat(record))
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


def _cell(value: Any) -> Any:
    text = "; ".join(map(str, value)) if isinstance(value, list) else value
    return printable(text) if isinstance(text, str) else text


def write_workbook(title: str, data: Mapping[str, Any], path: Path) -> None:
    """Column names are the JSON keys, which end in their units."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook must be named .xlsx. Name another file.")
    sheets: dict[str, list[Record]] = {}
    _gather(sheets, "", data, {})
    tables: dict[str, list[list[Any]]] = {"summary": [[title], *map(list, sheets.pop("")[0].items())]}
    for name, records in sheets.items():
        header = list(dict.fromkeys(key for record in records for key in record))
        tables[name] = [header, *([record.get(key) for key in header] for record in records)]
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = "gascal"
    for name, rows in tables.items():
        sheet = book.create_sheet(re.sub(r"[^\w. ]", "_", name)[-_LONGEST_SHEET_NAME + 2 :])
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c, _cell(value))
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
                if r == 1:
                    cell.font = Font(bold=True)
                    sheet.column_dimensions[get_column_letter(c)].width = max(12, len(str(value)) + 3)
        sheet.freeze_panes = "A2"
    content = io.BytesIO()
    book.save(content)
    write_file(path, content.getvalue())
