"""Drafting, issuing and fetching certificates."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from analysis import InputError
from gascal.certificates import Issued, Particulars, list_certificates
from gascal.certificates.output.files import file_stem
from gascal.certificates.records import bearers_of, stored_certificate
from gascal.console.api.bodies import Body, attachment
from gascal.console.service import Console, TheConsole
from gascal.console.work import jobs
from gascal.console.workspace import looking_up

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


def _run_id(console: Console, run: str, amends: str | None) -> str:
    """Where two benches have issued one number, it means the one that still stands."""
    run_id = console.run(run).run_id
    if amends and (other := bearers_of(console.store, amends)[0]).run_id != run_id:
        raise InputError(f"amends: {amends} is a certificate of run {other.run_id}. Name one of this run's.")
    return run_id


@router.get("/certificates")
def list_all_certificates(console: TheConsole, run: str | None = None) -> Certificates:
    """Oldest first, each with whether it still stands."""
    return Certificates(certificates=list_certificates(console.store, run and console.run(run).run_id))


@router.post("/runs/{run}/certificates/draft", response_class=Response)
async def draft_certificate(run: str, wanted: Draft, console: TheConsole) -> Response:
    """A draft as PDF. It uses up no number, and nothing is stored."""
    contents = wanted.item, wanted.particulars, wanted.amends, wanted.reason
    run_id = await run_in_threadpool(_run_id, console, run, wanted.amends)
    return attachment(*await console.work(jobs.draft, run_id, *contents))


@router.post("/runs/{run}/certificates", status_code=201)
async def issue_certificate(run: str, wanted: Issue, console: TheConsole) -> Certificates:
    """Number and store a certificate or an amendment. This cannot be undone."""
    contents = wanted.item, wanted.particulars, wanted.amends, wanted.reason, wanted.authorised_by
    run_id = await run_in_threadpool(_run_id, console, run, wanted.amends)
    return Certificates(certificates=[await console.work(jobs.issue, run_id, *contents)])


@router.get("/certificates/{number:path}", response_class=Response)
def download_certificate(
    number: str,
    console: TheConsole,
    kind: Annotated[Literal["pdf", "dcc"], Query(alias="format")] = "pdf",
    run: str | None = None,
) -> Response:
    """The document that was issued, byte for byte. `run` says whose, if two benches issued this number."""
    with looking_up():
        _, documents = stored_certificate(console.store, number, run and console.run(run).run_id)
    return attachment(f"{file_stem(number)}.{'pdf' if kind == 'pdf' else 'xml'}", documents[kind])
