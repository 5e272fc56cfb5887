"""A column's texts, such as names, which must not be garbled by a wrong code page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from analysis import InputError
from gascal.tables.cells.cell import quoted
from gascal.tables.columns import Advice

_UNDECODED = "\ufffd"
_COLOUR_CODE = re.compile("\x1b\\[[0-9;]{0,20}m")


def read_text_cell(cell: str, encodings: Sequence[str], advice: Advice) -> str:
    if cell.isascii():
        return str(cell)
    if encodings and _UNDECODED in cell:
        raise InputError(
            f"{quoted(cell)} holds bytes that are not {encodings[0].removesuffix('-sig')} text. Name the "
            f"file's code page, as in {advice.option('encoding', 'cp1250')}, or type the cell again and "
            "save as UTF-8."
        )
    if len(encodings) > 1:
        raw = cell.encode(encodings[0])
        readings: dict[str, str] = {}
        for page in encodings:
            readings.setdefault(raw.decode(page, errors="replace"), page)
        if len(readings) > 1:
            choices = [
                f"{quoted(text)} ({advice.option('encoding', page)})" for text, page in readings.items()
            ]
            raise InputError(
                f"the file does not say which code page it is in, and this could be {' or '.join(choices)}. "
                "Say which, or save the file as UTF-8."
            )
    return unicodedata.normalize("NFC", cell)


def near_misses(texts: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Pairs of places whose texts differ only by a typing error, such as "North." and "North".

    One laboratory or device would count as two.
    """
    first: dict[str, int] = {}
    for index, text in enumerate(texts):
        key = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", text)).rstrip(".,;").casefold()
        other = first.setdefault(key, index)
        if key and texts[other].casefold().split() != text.casefold().split():
            yield index, other
