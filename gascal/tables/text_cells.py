"""A column's texts, such as names, which must not be garbled by a wrong code page."""

import unicodedata
from collections.abc import Sequence

from analysis import InputError
from gascal.tables.cells import quoted

_UNDECODED = "\ufffd"


def read_text_cell(cell: str, encodings: Sequence[str]) -> str:
    if cell.isascii():
        return str(cell)
    if encodings and _UNDECODED in cell:
        raise InputError(
            f"{quoted(cell)} holds bytes that are not {encodings[0].removesuffix('-sig')} text. Name the "
            "file's code page, as in --encoding cp1250, or type the cell again and save as UTF-8."
        )
    if len(encodings) > 1:
        raw = cell.encode(encodings[0])
        readings = {raw.decode(page, errors="replace"): page for page in reversed(encodings)}
        if len(readings) > 1:
            choices = [f"{quoted(text)} (--encoding {page})" for text, page in reversed(readings.items())]
            raise InputError(
                f"the file does not say which code page it is in, and this could be {' or '.join(choices)}. "
                "Say which, or save the file as UTF-8."
            )
    return unicodedata.normalize("NFC", cell)
