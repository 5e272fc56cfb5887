"""The standard streams. Windows gives a console Unicode, but a pipe or a file a legacy code page."""

import codecs
import io
import re
import sys
from contextlib import suppress
from typing import Any

from gascal.documents.stand_ins import is_unicode, with_stand_ins

_UNIT = re.compile(r"\d\s*(?:°[CF]|µ[A-Za-z]|[A-Za-z]?m[²³])")


class LegacyOutput(io.TextIOWrapper):
    def write(self, text: str, /) -> int:
        super().write(with_stand_ins(text, self.encoding) if isinstance(text, str) else text)
        return len(text)


class PipedInput(io.TextIOWrapper):
    """Lines from a pipe or a file: Unicode from PowerShell or an editor, or a code page from cmd."""

    def __init__(self, buffer: Any, code_pages: list[str]) -> None:
        super().__init__(buffer, "latin-1")  # keeps each byte until its line is whole
        self._code_pages = code_pages
        self._source = buffer
        self._is_new = True

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        if self._is_new:
            self._is_new = False
            if self._source.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                self.reconfigure(encoding="utf-16", errors="replace")
        line = super().readline(size)
        return line if self.encoding == "utf-16" else self._decoded(line.encode("latin-1"))

    def _decoded(self, line: bytes) -> str:
        with suppress(UnicodeDecodeError):
            return line.decode("utf-8-sig")
        readings = [line.decode(page, errors="replace") for page in self._code_pages]
        return next(filter(_UNIT.search, readings), readings[0])


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if not is_unicode(stream.encoding):
                legacy = LegacyOutput(
                    stream.buffer,
                    stream.encoding,
                    stream.errors,
                    line_buffering=stream.line_buffering,
                    write_through=stream.write_through,
                )
                setattr(sys, name, legacy)
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
        if not sys.stdin.isatty() and not re.match("utf.?(16|32)", sys.stdin.encoding.lower()):
            pages = [sys.stdin.encoding, *["oem"] * (sys.platform == "win32")]
            sys.stdin = PipedInput(sys.stdin.buffer, pages)
