"""Drafting, issuing and fetching certificates."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from acquisition import RunSummary
from analysis import InputError
from gascal.certificates import Issued, list_certificates
from gascal.certificates.output.files import file_stem
from gascal.certificates.records import bearers_of, stored_certificate
from gascal.console.api.bodies import attachment
from gascal.console.service import Console, TheConsole, TheRun
from gascal.console.work import jobs
from gascal.console.workspace import looking_up

router = APIRouter(tags=["Certificates"])


class Certificates(BaseModel):
    certificates: list[Issued]


def _check_original(console: Console, run: RunSummary, amends: str | None) -> None:
    """Where two benches have issued one number, it means the valid certificate."""
    if amends and (other := bearers_of(console.store, amends)[0]).run_id != run.run_id:
        raise InputError(f"amends: {amends} is a certificate of run {other.run_id}. Name one of this run's.")


@router.get("/certificates")
def list_all_certificates(console: TheConsole, run: str | None = None) -> Certificates:
    """Oldest first, each with whether it is still valid."""
    return Certificates(certificates=list_certificates(console.store, run and console.run(run).run_id))


@router.post("/runs/{run}/certificates/draft", response_class=Response)
async def draft_certificate(run: TheRun, wanted: jobs.Draft, console: TheConsole) -> Response:
    """A draft as PDF. It uses up no number, and nothing is stored."""
    await run_in_threadpool(_check_original, console, run, wanted.amends)
    return attachment(*await console.work(jobs.draft, run.run_id, wanted))


@router.post("/runs/{run}/certificates", status_code=201)
async def issue_certificate(run: TheRun, wanted: jobs.Issue, console: TheConsole) -> Certificates:
    """Number and store a certificate or an amendment. This cannot be undone."""
    await run_in_threadpool(_check_original, console, run, wanted.amends)
    return Certificates(certificates=[await console.work(jobs.issue, run.run_id, wanted)])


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
