"""Certificates as files."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from acquisition.files.access import is_device_name
from acquisition.files.writing import write_files
from gascal.certificates.records import Documents

_LONGEST_NAME, _MOST_BYTES = 100, 200


def file_stem(*parts: str) -> str:
    """A name that every file system takes, whatever a serial or certificate number holds."""
    stem = re.sub(r"[^\w.-]", "_", "-".join(filter(None, parts)))[:_LONGEST_NAME]
    stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore")
    return f"_{stem}" if is_device_name(stem) else stem


def distinct_stem(prefix: str, number: str, others: Iterable[str]) -> str:
    """A/1, A:1 and a_1 would be one file on Windows, so such numbers get a mark of their own."""
    stem = file_stem(prefix, number)
    if any(other != number and file_stem(prefix, other).casefold() == stem.casefold() for other in others):
        return f"{stem}-{hashlib.sha256(number.encode()).hexdigest()[:6]}"
    return stem


def write_documents(documents: Documents, folder: Path, stem: str) -> dict[str, Path]:
    paths = {"pdf": folder / f"{stem}.pdf", "dcc": folder / f"{stem}.xml"}
    write_files({path: getattr(documents, kind) for kind, path in paths.items()})
    return paths
