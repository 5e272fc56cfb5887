"""Drafting, issuing and fetching certificates."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from analysis import InputError
from gascal.certificates import Issued, Particulars, get_certificate, list_certificates
from gascal.certificates.files import file_stem
from gascal.console.api.bodies import Body, attachment
from gascal.console.api.records import run_id_of
from gascal.console.service import Console, TheConsole
from gascal.console.work import jobs
from gascal.console.workspace import NotFoundError

router = APIRouter(tags=["Certificates"])


class Draft(Body):
    """`item` is a serial number. An amendment `amends` a certificate's number, and needs a `reason`."""

    item: str | None = None
    particulars: Particulars = Particulars()
    amends: str | None = None
    reason: str = ""


class Issue(Draft):
    authorised_by: str


class Certificates(BaseModel):
    certificates: list[Issued]


async def _run_id(console: Console, run: str, wanted: Draft) -> str:
    run_id = await run_id_of(console, run)
    if wanted.amends and wanted.amends not in (
        each.number for each in list_certificates(console.store, run_id)
    ):
        raise InputError(f"amends: run {run_id} has no certificate '{wanted.amends}'. Name one of its own.")
    return run_id


@router.get("/certificates")
def list_all_certificates(console: TheConsole, run: str | None = None) -> Certificates:
    """Oldest first, each with whether it still stands."""
    return Certificates(certificates=list_certificates(console.store, run and console.run(run).run_id))


@router.post("/runs/{run}/certificates/draft", response_class=Response)
async def draft_certificate(run: str, wanted: Draft, console: TheConsole) -> Response:
    """A draft as PDF. It uses up no number, and nothing is stored."""
    contents = wanted.item, wanted.particulars, wanted.amends, wanted.reason
    return attachment(*await console.work(jobs.draft, await _run_id(console, run, wanted), *contents))


@router.post("/runs/{run}/certificates", status_code=201)
async def issue_certificate(run: str, wanted: Issue, console: TheConsole) -> Issued:
    """Number and store a certificate or an amendment. This cannot be undone."""
    contents = wanted.item, wanted.particulars, wanted.amends, wanted.reason, wanted.authorised_by
    return await console.work(jobs.issue, await _run_id(console, run, wanted), *contents)


@router.get("/certificates/{number:path}", response_class=Response)
def download_certificate(
    number: str, console: TheConsole, kind: Annotated[Literal["pdf", "dcc"], Query(alias="format")] = "pdf"
) -> Response:
    """The document that was issued, byte for byte."""
    try:
        _, documents = get_certificate(console.store, number)
    except InputError as error:
        raise NotFoundError(*error.problems) from None
    return attachment(f"{file_stem(number)}.{'pdf' if kind == 'pdf' else 'xml'}", getattr(documents, kind))
