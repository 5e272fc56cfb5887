"""Certificates as files."""

import re
from dataclasses import replace
from pathlib import Path

from acquisition import Store
from gascal.certificates.drafting import current_dcc, serials_of
from gascal.certificates.pages import dcc_attachment
from gascal.certificates.records import Documents
from gascal.reports.catalogue import document_of
from gascal.reports.pdf import write_pdf
from gascal.writing import write_file
from procedures import RunResult

_LONGEST_NAME = 100


def file_stem(*parts: str) -> str:
    """A name that every file system takes, whatever a serial or certificate number holds."""
    return re.sub(r"[^\w.-]", "_", "-".join(filter(None, parts)))[:_LONGEST_NAME]


def write_documents(documents: Documents, folder: Path, stem: str) -> dict[str, Path]:
    paths = {"pdf": folder / f"{stem}.pdf", "dcc": folder / f"{stem}.xml"}
    for kind, path in paths.items():
        write_file(path, getattr(documents, kind))
    return paths


def write_report(store: Store, run: RunResult, path: Path) -> None:
    """The laboratory's full report. That of a finished run holds the DCC of each item."""
    serials = serials_of(run) if run.status == "finished" else []
    attachments = [
        dcc_attachment(f"{file_stem('dcc', str(place), serial)}.xml", current_dcc(store, run, serial)[1])
        for place, serial in enumerate(serials, 1)
    ]
    write_pdf(replace(document_of(run), attachments=attachments), path)
