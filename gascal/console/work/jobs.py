"""What a worker does for a route. Each job takes and gives plain data, and opens the database itself."""

import base64
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from sqlalchemy import URL

import procedures
from acquisition import Store
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from gascal import certificates
from gascal.certificates.drafting import serials_of
from gascal.certificates.output.files import file_stem
from gascal.console.work.curves import Curve, curve_of
from gascal.documents.document import Document
from gascal.documents.pdf import plain_data
from gascal.kinds.registry import document_of
from gascal.reports.records import verification_document
from gascal.reports.reprocessing import reprocessing_document
from gascal.reports.run_tables import READING_COLUMNS, reading_rows
from gascal.reports.spreadsheets import TableName
from gascal.services.reprocessing import reprocess_runs
from gascal.services.run_files import ENDINGS, Format, write_run
from procedures.reprocessing.old_results import old_result_doubts

Data = dict[str, Any]


class Download(NamedTuple):
    name: str
    content: bytes


@cache
def _store(place: URL) -> Store:
    return Store(place, create=False)


def shown(document: Document) -> Data:
    """For a page. A plot becomes an image's address, where no text of its own can act."""
    data: Data = plain_data(document)
    for block in (block for section in data["sections"] for block in section["blocks"] if "svg" in block):
        block["source"] = "data:image/svg+xml;base64," + base64.b64encode(block.pop("svg").encode()).decode()
    return data


def result(place: URL, run: str, revision: int | None) -> Data:
    store = _store(place)
    later = store.register.runs_linked_to(AS_FOUND, [run])
    return procedures.result_of(store, run, revision).model_dump(mode="json") | {"as_left_runs": later}


def result_page(place: URL, run: str, revision: int | None) -> Data:
    return shown(document_of(procedures.result_of(_store(place), run, revision)))


def curve(place: URL, run: str) -> Curve:
    store = _store(place)
    return curve_of(procedures.result_of(store, run), store.configuration(run)["plan"])


def readings(place: URL, run: str, wanted: Mapping[str, str], offset: int, limit: int) -> Data:
    """`wanted` holds the value that each of some columns must have."""
    store = _store(place)
    rows = (dict(zip(READING_COLUMNS, row, strict=True)) for row in reading_rows(store, run))
    chosen = (row for row in rows if all(row[column] == value for column, value in wanted.items()))
    found = list(islice(chosen, offset, offset + limit + 1))
    for row in found:
        row["time"] = datetime.isoformat(row["time"], timespec="milliseconds").replace("+00:00", "Z")
    return {"readings": found[:limit], "next_offset": offset + limit if len(found) > limit else None}


def verification(place: URL, run: str) -> Data:
    return shown(verification_document(verify(_store(place), [run])))


def report(
    place: URL, run: str, kind: Format, revision: int | None, item: str | None, table: TableName
) -> Download:
    store = _store(place)
    found = procedures.result_of(store, run, revision)
    name = file_stem(found.run_id, table if kind == "csv" else item or "") + ENDINGS[kind]
    with TemporaryDirectory() as scratch:
        write_run(store, found, kind, Path(scratch, name), item=item, table=table)
        return Download(name, Path(scratch, name).read_bytes())


def reprocess(
    place: URL, run: str, corrections: procedures.Corrections, downstream: bool, dry_run: bool, user: str
) -> tuple[Data, Data]:
    with Store(place, create=False, user=user) as store:
        reports, data = reprocess_runs(store, [run], corrections, downstream=downstream, dry_run=dry_run)
    if len(reports) == 1 and reports[0].problems:
        raise InputError(*reports[0].problems)
    return data, shown(reprocessing_document(reports, dry_run=dry_run))


def items(place: URL, run: str) -> list[str]:
    return serials_of(procedures.result_of(_store(place), run))


def result_doubts(place: URL, run: str) -> list[str]:
    store = _store(place)
    return list(old_result_doubts(store, procedures.result_of(store, run)))


def draft(
    place: URL,
    run: str,
    item: str | None,
    particulars: certificates.Particulars,
    amends: str | None,
    reason: str,
) -> Download:
    store = _store(place)
    drawn_up = (
        certificates.draft_amendment(store, amends, reason, particulars=particulars)
        if amends
        else certificates.draft_certificate(store, run, item, particulars=particulars)
    )
    return Download(f"{file_stem('draft', run, item or '')}.pdf", certificates.documents_of(drawn_up).pdf)


def issue(
    place: URL,
    run: str,
    item: str | None,
    particulars: certificates.Particulars,
    amends: str | None,
    reason: str,
    authorised_by: str,
) -> certificates.Issued:
    store = _store(place)
    given: Data = {"authorised_by": authorised_by, "particulars": particulars}
    if amends:
        return certificates.amend_certificate(store, amends, reason, **given)
    return certificates.issue_certificate(store, run, item, **given)
