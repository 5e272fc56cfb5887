"""Certificates as files."""

import re
from pathlib import Path

from acquisition.files.writing import write_file
from gascal.certificates.records import Documents

_LONGEST_NAME = 100


def file_stem(*parts: str) -> str:
    """A name that every file system takes, whatever a serial or certificate number holds."""
    return re.sub(r"[^\w.-]", "_", "-".join(filter(None, parts)))[:_LONGEST_NAME]


def write_documents(documents: Documents, folder: Path, stem: str) -> dict[str, Path]:
    paths = {"pdf": folder / f"{stem}.pdf", "dcc": folder / f"{stem}.xml"}
    for kind, path in paths.items():
        write_file(path, getattr(documents, kind))
    return paths
