"""Which kind of file a table is, by its content and whatever its name."""

import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from acquisition.files.access import open_to_read
from analysis import InputError
from gascal.tables import limits
from gascal.tables.cells.cell import Grid
from gascal.tables.columns import TableOptions
from gascal.tables.formats.delimited import text_grids
from gascal.tables.formats.package import size_text
from gascal.tables.formats.workbook import sheet_grids

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or a protected Excel file. Save it as plain xlsx, or as CSV",
    b"%PDF-": "a PDF. Export the table as xlsx or CSV",
    b"\x1f\x8b": "a packed file. Unpack it, and name the table",
    b"7z\xbc\xaf": "a packed file. Unpack it, and name the table",
    b"SQLite format 3\0": "a database, not a table. Name a CSV or xlsx file",
    **dict.fromkeys(
        (b"<?xml", b"<html", b"<HTML", b"<!DOCTYPE", b"<table"),
        "a web page or XML, whatever its name. Open it in a spreadsheet, and save it as xlsx or CSV",
    ),
}


@contextmanager
def grids_of(path: Path, options: TableOptions, size: limits.Size) -> Iterator[list[Grid]]:
    with ExitStack() as stack:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a table is read more than once, which a pipe does not allow
            raise InputError(f"{path}: this is not a file. Name a CSV or xlsx file.")
        if status.st_size > size.file_bytes:
            raise InputError(
                f"{path}: its {size_text(status.st_size)} are beyond the limit of "
                f"{size_text(size.file_bytes)}. Split the table."
            )
        with open_to_read(path) as file:
            start = file.read(64).removeprefix(b"\xef\xbb\xbf")
        for mark, what in _NOT_READ.items():
            if start.startswith(mark):
                raise InputError(f"{path}: this is {what}.")
        if start.startswith(_ZIP):
            yield stack.enter_context(sheet_grids(path, options.sheets, size))
        else:
            yield text_grids(path, options.encoding, size)
