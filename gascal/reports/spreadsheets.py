"""A stored run as xlsx or CSV, with numbers as numbers."""

import csv
import io
import re
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from acquisition import Store
from acquisition.files.writing import refuse_other_kind, write_file
from analysis import InputError
from gascal.documents.document import printable
from gascal.documents.workbook import Rows, rows_of, sheets_of, write_sheets
from gascal.kinds.default.report import workbook_data
from gascal.kinds.registry import kind_of
from gascal.reports.run_tables import READING_COLUMNS, reading_rows, result_tables
from procedures import RunResult

TableName = Literal["points", "laps", "budgets", "readings"]
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?")


def write_xlsx(store: Store, result: RunResult, path: Path) -> None:
    title = f"Run {result.run_id}" + " (SIMULATED)" * result.simulated
    rest = sheets_of(title, kind_of(result.procedure).part(workbook_data)(result))
    sheets: dict[str, Rows] = {"summary": rest.pop("summary")}
    sheets |= {name: rows_of(records) for name, records in result_tables(result).items() if records}
    sheets["readings"] = chain([READING_COLUMNS], reading_rows(store, result.run_id, result.revision))
    for name, rows in rest.items():
        if not name.endswith((".points", ".laps", ".points.budget")):
            sheets[f"result.{name}" if name in sheets else name] = rows
    write_sheets(sheets, path)


def _csv_cell(value: Any, decimal_comma: bool) -> Any:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, float) and decimal_comma:
        return repr(value).replace(".", ",")
    if not isinstance(value, str):
        return value
    text = printable(value)
    # CSV cannot mark a cell as text, and a spreadsheet would take this one for a formula.
    looks_like_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if looks_like_formula else text


def write_csv(
    store: Store, result: RunResult, path: Path, *, table: TableName = "points", decimal_comma: bool = False
) -> None:
    refuse_other_kind(path, ".csv")
    if table == "readings":
        own = result.run_id, result.simulated
        rows: Rows = [
            ("run_id", "simulated", *READING_COLUMNS),
            *((*own, *row) for row in reading_rows(store, result.run_id, result.revision)),
        ]
    elif records := result_tables(result)[table]:
        rows = rows_of(records)
    else:
        raise InputError(f"--table: run {result.run_id} has no {table}. Choose another table.")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",")
    writer.writerows([_csv_cell(value, decimal_comma) for value in row] for row in rows)
    write_file(path, text.getvalue().encode("utf-8-sig"))  # Excel needs the mark to read UTF-8
