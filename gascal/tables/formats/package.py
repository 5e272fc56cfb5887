"""The zip archive and the XML of an xlsx file, read piece by piece and within limits."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.parsers import expat

from acquisition.files.access import patiently
from analysis import InputError
from gascal.tables import limits

Attributes = dict[str, str]
_CHUNK = 1 << 16
# What zipfile, expat and our own handlers raise for a damaged file.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    ValueError,
    LookupError,
    EOFError,
    OverflowError,
    RuntimeError,
    OSError,
)


class _SmallReads(io.FileIO):
    """zipfile reads an archive's whole directory at once, however long it claims to be."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > limits.ZIP_DIRECTORY_BYTES:
            raise ValueError(
                f"its list of parts is beyond the limit of {size_text(limits.ZIP_DIRECTORY_BYTES)}"
            )
        return super().read(size)


def size_text(count: int) -> str:
    return f"{count / limits.MB:.0f} MB"


class Package:
    def __init__(self, path: Path, size: limits.Size) -> None:
        self.path = path
        self._size = size
        self._file = patiently(lambda: _SmallReads(path))
        try:
            self._zip = zipfile.ZipFile(self._file)
        except _DAMAGE as error:
            self._file.close()
            raise self.damaged(error) from None
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}

    def close(self) -> None:
        self._zip.close()
        self._file.close()

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path}: not a readable xlsx workbook ({str(cause)[:200]}). Save it again, or as CSV."
        )

    def check_expansion(self) -> None:
        """zipfile gives no more of a part than the directory states, so the stated sizes bind."""
        unpacked = sum(part.file_size for part in self._parts.values())
        by_ratio = max(limits.ALWAYS_UNPACKED, limits.EXPANSION * self.path.stat().st_size)
        if unpacked > (most := min(self._size.unpacked_bytes, by_ratio)):
            raise InputError(
                f"{self.path}: it unpacks to {size_text(unpacked)}, beyond the limit of {size_text(most)} "
                "for this file. Save the table alone in a new workbook, or as CSV."
            )

    def chunks(self, name: str) -> Iterator[bytes]:
        if name not in self:
            raise self.damaged(f"it has no part {name}")
        part = self._parts[name.lower()]
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self.damaged("it is packed in an unusual way")
        try:
            with self._zip.open(part) as file:
                while chunk := file.read(_CHUNK):
                    yield chunk
        except _DAMAGE as error:
            raise self.damaged(error) from None

    def parse(
        self, name: str, start: Callable[[str, Attributes], None], end: Callable[[str, str], None]
    ) -> Iterator[None]:
        """Calls `start` and `end` (with the element's text) for each element, and pauses after each chunk."""
        depth = since_tag = 0
        text: list[str] = []

        def started(tag: str, attributes: Attributes) -> None:
            nonlocal depth, since_tag
            depth, since_tag = depth + 1, 0
            if depth > limits.XML_DEPTH:
                raise ValueError(f"its XML is nested beyond the limit of {limits.XML_DEPTH} levels")
            text.clear()
            start(tag.rpartition(":")[2], attributes)

        def ended(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2], "".join(text))
            text.clear()

        def declared(*_: object) -> None:
            raise ValueError("its XML declares a document type, which no spreadsheet does")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = started, ended
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, declared
        try:
            for chunk in self.chunks(name):
                since_tag += len(chunk)
                if since_tag > limits.XML_TAG_BYTES:
                    raise ValueError(
                        f"an XML element is beyond the limit of {size_text(limits.XML_TAG_BYTES)}"
                    )
                parser.Parse(chunk)
                yield
            parser.Parse(b"", True)
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            raise self.damaged(error) from None

    def elements(self, name: str, *tags: str) -> list[tuple[str, Attributes]]:
        """The elements with these tags in a small part, with the prefixes taken off their attributes."""
        if name in self and self._parts[name.lower()].file_size > limits.SMALL_PART_BYTES:
            raise self.damaged(f"{name} is beyond the limit of {size_text(limits.SMALL_PART_BYTES)}")
        found = []

        def start(tag: str, attributes: Attributes) -> None:
            if tag in tags:
                found.append((tag, {key.rpartition(":")[2]: value for key, value in attributes.items()}))

        for _ in self.parse(name, start, lambda tag, text: None):
            pass
        return found
