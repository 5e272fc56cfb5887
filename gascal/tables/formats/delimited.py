"""Rows from CSV and other delimited text."""

import csv
import re
from collections.abc import Generator, Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

from acquisition.files.access import open_to_read, patiently, unreadable
from acquisition.files.encodings import marked_encoding, possible_encodings
from analysis import InputError
from gascal.tables import limits
from gascal.tables.cells.cell import PADDING, Cells, Grid

_DELIMITERS = ";\t,|"
_STATED_DELIMITER = re.compile(r'"?sep=([^\w"\r\n])"?[;,\t]*\s*', re.IGNORECASE)


def check_encoding(name: str) -> None:
    try:
        b"\xe4 text".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise InputError(f"'{name}' is not known. Name one such as cp1250 or utf-8.") from None


def _rows(path: Path, encoding: str, delimiter: str) -> Generator[Cells, None, None]:
    length = 0

    def lines(file: TextIO) -> Iterator[str]:
        nonlocal length
        while line := file.readline(limits.LINE_CHARACTERS + 1):
            length += len(line)
            if length > limits.LINE_CHARACTERS:
                raise csv.Error
            yield line

    number = 1
    try:
        with patiently(lambda: path.open(encoding=encoding, errors="replace", newline="")) as file:
            reader = csv.reader(lines(file), delimiter=delimiter, skipinitialspace=True)
            for cells in reader:
                if len(cells) > limits.COLUMNS:
                    raise csv.Error
                # A stray quotation mark would swallow the rows below it without a word.
                if reader.line_num > number and any(
                    ("\n" in cell or "\r" in cell) and cell.count(delimiter) >= max(len(cells) - 1, 1)
                    for cell in cells
                ):
                    raise InputError(
                        f"{path}, row {number}: a quotation mark opens here and takes in the rows below. "
                        "Close it, or remove it."
                    )
                if cells and any(cells := [cell.strip(PADDING) for cell in cells]):
                    yield number, cells
                number, length = reader.line_num + 1, 0
    except csv.Error:
        raise InputError(
            f"{path}, row {number}: this is beyond the limit of {limits.LINE_CHARACTERS} characters and "
            f"{limits.COLUMNS} cells in a row, or {limits.CELL_CHARACTERS} characters in a cell. Look "
            "for an open quotation mark, or save the table as CSV or xlsx."
        ) from None
    except UnicodeError:
        raise InputError(
            f"{path}: this is not {encoding} text. Check the encoding that is given for it."
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None


def text_grids(path: Path, encoding: str | None, size: limits.Size) -> list[Grid]:
    """The file split at the delimiter that it states, or at each usual one."""
    with open_to_read(path) as file:
        if encoding and not marked_encoding(file.read(8)):
            check_encoding(encoding)
            encodings: tuple[str, ...] = (encoding,)
        else:
            encodings = possible_encodings(file)
        file.seek(0)
        first = re.split("[\r\n]", file.read(256).decode(encodings[0], errors="replace"))[0]
        file.seek(0)
        lines = sum(max(map(chunk.count, b"\r\n")) for chunk in iter(partial(file.read, limits.MB), b""))
    # Excel can save all its 1 048 576 rows, empty. Beyond that, counting them one by one would take long.
    if lines > size.rows + 2**20:
        raise InputError(f"{path}: it has more than the limit of {size.rows} rows. Split the table.")
    stated = _STATED_DELIMITER.fullmatch(first)
    return [
        Grid(partial(_rows, path, encodings[0], delimiter), delimiter=delimiter, encodings=encodings)
        for delimiter in (stated[1] if stated else _DELIMITERS)
    ]
