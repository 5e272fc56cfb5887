"""A run's certificates."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from acquisition import RunSummary
from acquisition.files.toml import validate
from analysis import InputError
from gascal.certificates import Particulars, list_certificates
from gascal.console.api.certificates import draft_certificate, issue_certificate
from gascal.console.forms import Form, Group
from gascal.console.pages.records import run_page
from gascal.console.pages.rendering import Typed, go_to
from gascal.console.service import Console, TheConsole, TheRun
from gascal.console.work import jobs
from gascal.kinds.default.form import Field
from procedures.results.item_state import adjustment_doubts

router = APIRouter(prefix="/runs")
_STATE_HINT = "If it differs from the order's. As left: after an adjustment"
_PARTICULARS = (
    Field("customer", "Customer", hint="If it differs from the order's"),
    Field("customer_address", "Customer's address"),
    Field("place", "Place of calibration", hint="If it differs from the order's"),
    Field("manufacturer", "Manufacturer"),
    Field("received", "Received on", "date"),
    Field("condition", "Condition on receipt"),
    Field("as_found", "As-found run", hint="After an adjustment: the run before it"),
    Field("state", "State", "choice", ("", "as found", "as left", "not stated"), _STATE_HINT),
    Field("remarks", "Remarks", "lines"),
)


class _Offer:
    """What can be issued for a run: a certificate for an item that has none, or else an amendment."""

    def __init__(
        self, console: Console, run: RunSummary, items: list[str], result_doubts: list[str], typed: Typed
    ) -> None:
        self.result_doubts = result_doubts
        self.issued = list_certificates(console.store, run.run_id)
        self.valid = {each.item: each.number for each in self.issued if not each.replaced_by}
        self.open_items = [item for item in items if item not in self.valid]
        plan = console.store.configuration(run.run_id)["plan"] if self.open_items else None
        self.doubts = list(adjustment_doubts(console.store, plan, run)) if plan else []
        reason = Field("reason", "Reason for an amendment", hint="For an item that has a certificate")
        issue = [
            Field("item", "Item", "choice", [*self.open_items, *self.valid]),
            Field("authorised_by", "Authorised by", hint="Name and function"),
            *([reason] if self.valid else []),
        ]
        self.form = Form([Group("", "Certificate", issue), Group("", "Particulars", _PARTICULARS)], typed)

    def read(self) -> jobs.Issue:
        given, particulars = self.form.read()
        contents = {"amends": self.valid.get(given.get("item", "")), "authorised_by": ""} | given
        return jobs.Issue(**contents, particulars=validate(Particulars, particulars))


async def _offer(console: Console, run: RunSummary, typed: Typed) -> _Offer:
    finished = run.status == "finished"
    items, doubts = await console.work(jobs.items_and_doubts, run.run_id) if finished else ([], [])
    return await run_in_threadpool(_Offer, console, run, items, doubts, typed)


@router.get("/{run}/certificates")
async def certificates(run: TheRun, request: Request, console: TheConsole) -> Response:
    return run_page(request, "certificates.html", run, offer=await _offer(console, run, {}))


@router.post("/{run}/certificates")
async def draft_or_issue(run: TheRun, typed: Typed, request: Request, console: TheConsole) -> Response:
    offer = await _offer(console, run, typed)
    try:
        if typed.get("action") != "issue":
            return await draft_certificate(run, offer.read(), console)
        await issue_certificate(run, offer.read(), console)
        return go_to("runs", run.run_id, "certificates")
    except InputError as error:
        offer.form.explain(error.problems)
        return run_page(request, "certificates.html", run, 422, offer=offer)
