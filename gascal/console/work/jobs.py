"""What a worker does for a route. Each job gets the store, and takes and gives plain data."""

import base64
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from pydantic import BaseModel

from acquisition import Store
from acquisition.files.access import patiently, scratch_folder
from acquisition.store.integrity.verification import verify
from analysis import InputError
from gascal import certificates
from gascal.certificates.output.files import file_stem
from gascal.documents.document import Document
from gascal.documents.pdf import plain_data
from gascal.kinds.default.live import Curve, live_curve
from gascal.kinds.registry import document_of, kind_of
from gascal.reports.records import verification_document
from gascal.reports.reprocessing import reprocessing_document
from gascal.reports.run_tables import READING_COLUMNS, reading_rows
from gascal.reports.spreadsheets import TableName
from gascal.services.bench_status import status_after
from gascal.services.records import shown_run
from gascal.services.reprocessing import reprocess_runs
from gascal.services.run_files import ENDINGS, Format, write_run
from procedures import Corrections, result_of
from procedures.reprocessing.old_results import old_result_doubts
from procedures.results.configuration import RunConfiguration

Data = dict[str, Any]


class Draft(BaseModel, extra="forbid"):
    """`item` is a serial number. An amendment `amends` a certificate's number, and needs a `reason`."""

    item: str | None = None
    particulars: certificates.Particulars = certificates.Particulars()
    amends: str | None = None
    reason: str = ""


class Issue(Draft):
    authorised_by: str


class Download(NamedTuple):
    name: str
    content: bytes


def shown(document: Document) -> Data:
    """For a page. A plot becomes an image's address, where no text of its own can act."""
    data: Data = plain_data(document)
    for block in (block for section in data["sections"] for block in section["blocks"] if "svg" in block):
        block["source"] = "data:image/svg+xml;base64," + base64.b64encode(block.pop("svg").encode()).decode()
    return data


def result(store: Store, run: str, revision: int | None) -> Data:
    found, later = shown_run(store, run, revision)
    state = status_after(store, found.run_id)
    more = {"as_left_runs": later, "bench_state": state and state.model_dump(mode="json")}
    return found.model_dump(mode="json") | more


def result_page(store: Store, run: str, revision: int | None) -> Data:
    return shown(document_of(result_of(store, run, revision)))


def curve(store: Store, run: str) -> Curve:
    found = result_of(store, run)
    return kind_of(found.procedure).part(live_curve)(found, RunConfiguration(store.configuration(run)))


def readings(store: Store, run: str, wanted: Mapping[str, str], offset: int, limit: int) -> Data:
    """`wanted` holds the value that each of some columns must have."""
    rows = (dict(zip(READING_COLUMNS, row, strict=True)) for row in reading_rows(store, run))
    chosen = (row for row in rows if all(row[column] == value for column, value in wanted.items()))
    found = list(islice(chosen, offset, offset + limit + 1))
    for row in found:
        row["time"] = datetime.isoformat(row["time"], timespec="milliseconds").replace("+00:00", "Z")
    return {"readings": found[:limit], "next_offset": offset + limit if len(found) > limit else None}


def verification(store: Store, run: str) -> Data:
    return shown(verification_document(verify(store, [run])))


def report(
    store: Store, run: str, kind: Format, revision: int | None, item: str | None, table: TableName
) -> Download:
    found = result_of(store, run, revision)
    name = file_stem(found.run_id, table if kind == "csv" else item or "") + ENDINGS[kind]
    with scratch_folder() as scratch:
        write_run(store, found, kind, scratch / name, item=item, table=table)
        return Download(name, patiently((scratch / name).read_bytes))


def reprocess(
    store: Store, run: str, corrections: Corrections, downstream: bool, dry_run: bool, user: str
) -> tuple[Data, Data]:
    with Store(store.engine.url, create=False, user=user) as as_user:
        reports, data = reprocess_runs(as_user, [run], corrections, downstream=downstream, dry_run=dry_run)
    if len(reports) == 1 and reports[0].problems:
        raise InputError(*reports[0].problems)
    return data, shown(reprocessing_document(reports, dry_run=dry_run))


def items_and_doubts(store: Store, run: str) -> tuple[list[str], list[str]]:
    """The serial numbers that can have a certificate, and what is in doubt about the result."""
    found = result_of(store, run)
    return [item.serial for item in found.items() if item.serial], list(old_result_doubts(store, found))


def draft(store: Store, run: str, wanted: Draft) -> Download:
    certificate = (
        certificates.draft_amendment(store, wanted.amends, wanted.reason, particulars=wanted.particulars)
        if wanted.amends
        else certificates.draft_certificate(store, run, wanted.item, particulars=wanted.particulars)
    )
    name = file_stem("draft", run, wanted.item or "")
    return Download(f"{name}.pdf", certificates.documents_of(certificate).pdf)


def issue(store: Store, run: str, wanted: Issue) -> certificates.Issued:
    given: Data = {"authorised_by": wanted.authorised_by, "particulars": wanted.particulars}
    if wanted.amends:
        return certificates.amend_certificate(store, wanted.amends, wanted.reason, **given)
    return certificates.issue_certificate(store, run, wanted.item, **given)
