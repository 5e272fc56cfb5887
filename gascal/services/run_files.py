"""A stored run as a file, in any format."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from acquisition import Store
from acquisition.files.writing import refuse_other_kind, write_file
from analysis import InputError
from gascal.certificates.drafting import current_dcc
from gascal.certificates.items import chosen_items, item_of
from gascal.certificates.output.files import file_stem
from gascal.certificates.output.pdf import dcc_attachment
from gascal.documents.pdf import write_pdf
from gascal.kinds.registry import document_of
from gascal.reports.spreadsheets import TableName, write_csv, write_xlsx
from procedures import RunResult, result_of

Format = Literal["pdf", "dcc", "xlsx", "csv"]
ENDINGS: dict[Format, str] = {"pdf": ".pdf", "dcc": ".xml", "xlsx": ".xlsx", "csv": ".csv"}


@dataclass(frozen=True)
class Written:
    """`notes` are for the user. A DCC is for one `item` of the `items`; a draft has no `certificate`."""

    notes: tuple[str, ...] = ()
    item: str | None = None
    items: tuple[str, ...] = ()
    certificate: str | None = None


def _write_report(store: Store, result: RunResult, path: Path) -> Written:
    """That of a finished run holds the DCC of each item."""
    attachments = [
        dcc_attachment(f"{file_stem('dcc', str(place), item.serial)}.xml", current_dcc(store, item)[1])
        for place, item in enumerate(chosen_items(result) if result.status == "finished" else (), 1)
    ]
    return Written(write_pdf(replace(document_of(result), attachments=attachments), path))


def _write_dcc(store: Store, result: RunResult, path: Path, item: str | None) -> Written:
    refuse_other_kind(path, ".xml", ".dcc")
    items = chosen_items(result)
    serials, found = [each.serial for each in items], items[0] if item is None else item_of(result, item)
    chosen, (number, dcc) = found.serial, current_dcc(store, found)
    write_file(path, dcc)
    notes = []
    if item is None and len(serials) > 1:
        notes.append(
            f"A DCC is for one item, and this is for {chosen}. --item gives {', '.join(serials[1:])}."
        )
    notes.append(
        f"This is certificate {number}." if number else "This is a draft: no certificate has these results."
    )
    return Written(tuple(notes), chosen, tuple(serials), number)


def write_run(
    store: Store,
    result: RunResult,
    kind: Format,
    path: Path,
    *,
    item: str | None = None,
    table: TableName = "points",
    decimal_comma: bool = False,
) -> Written:
    """`result` is from `result_of`, of any revision. `item` is for a DCC, and the last two are for CSV."""
    if kind == "pdf":
        return _write_report(store, result, path)
    if kind == "dcc":
        return _write_dcc(store, result, path, item)
    if kind == "xlsx":
        write_xlsx(store, result, path)
    elif kind == "csv":
        write_csv(store, result, path, table=table, decimal_comma=decimal_comma)
    else:
        raise InputError(f"'{kind}' is not a format. Use one of {', '.join(ENDINGS)}.")
    return Written()


def format_of(path: Path | None, asked: Format | None) -> Format:
    """As asked, or as the file's name says, or else PDF."""
    named = next((each for each, ending in ENDINGS.items() if path and path.suffix.lower() == ending), None)
    if named and asked and named != asked:
        raise InputError(
            f"--out: {path} is the name of a {named} file, but the format is {asked}. Change one."
        )
    return asked or named or "pdf"


def write_report(
    store: Store,
    run: str,
    path: Path | str,
    *,
    format: Format | None = None,
    revision: int | None = None,
    item: str | None = None,
    table: TableName = "points",
    decimal_comma: bool = False,
) -> tuple[str, ...]:
    """As `gascal report`. Gives the notes for the user, such as a character that the PDF could not show."""
    kind, result = format_of(Path(path), format), result_of(store, run, revision)
    return write_run(
        store, result, kind, Path(path), item=item, table=table, decimal_comma=decimal_comma
    ).notes
