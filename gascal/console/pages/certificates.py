"""A run's certificates."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from acquisition import RunSummary
from acquisition.files.toml import validate
from analysis import InputError
from gascal.certificates import Particulars, list_certificates
from gascal.console.api.certificates import Draft, Issue, draft_certificate, issue_certificate
from gascal.console.forms import Field, Form, Group
from gascal.console.pages.records import run_page
from gascal.console.pages.rendering import Typed, go_to
from gascal.console.service import Console, TheConsole
from gascal.console.work import jobs
from procedures.results.item_state import adjustment_doubts

router = APIRouter(prefix="/runs")
_PARTICULARS = (
    Field("customer", "Customer", hint="If it differs from the order's"),
    Field("customer_address", "Customer's address"),
    Field("place", "Place of calibration", hint="If it differs from the order's"),
    Field("manufacturer", "Manufacturer"),
    Field("received", "Received on", "date"),
    Field("condition", "Condition on receipt"),
    Field("as_found", "As-found run", hint="After an adjustment: the run before it"),
    Field(
        "state",
        "State",
        "choice",
        ("", "as found", "as left", "not stated"),
        "If it differs from the order's. As left: after an adjustment",
    ),
    Field("remarks", "Remarks", "lines"),
)


class _Offer:
    """What can be issued for a run: a certificate for an item that has none, or else an amendment."""

    def __init__(
        self,
        console: Console,
        run: RunSummary,
        items: list[str],
        result_doubts: list[str],
        typed: dict[str, str],
    ) -> None:
        self.result_doubts = result_doubts
        self.issued = list_certificates(console.store, run.run_id)
        self.valid = {each.item: each.number for each in self.issued if not each.replaced_by}
        self.open_items = [item for item in items if item not in self.valid]
        plan = console.store.configuration(run.run_id)["plan"] if self.open_items else None
        self.doubts = list(adjustment_doubts(console.store, plan, run)) if plan else []
        issue = [
            Field("item", "Item", "choice", [*self.open_items, *self.valid]),
            Field("authorised_by", "Authorised by", hint="Name and function"),
        ]
        if self.valid:
            issue.append(
                Field("reason", "Reason for an amendment", hint="For an item that has a certificate")
            )
        self.form = Form([Group("", "Certificate", issue), Group("", "Particulars", _PARTICULARS)], typed)

    def draft(self) -> tuple[Draft, str]:
        given, particulars = self.form.read()
        item = given.get("item")
        contents = {"item": item, "amends": self.valid.get(str(item)), "reason": given.get("reason", "")}
        return Draft(**contents, particulars=validate(Particulars, particulars)), given.get(
            "authorised_by", ""
        )


async def _offer(console: Console, run: str, typed: dict[str, str]) -> tuple[RunSummary, _Offer]:
    summary = await run_in_threadpool(console.run, run)
    items = await console.work(jobs.items, summary.run_id) if summary.status == "finished" else []
    doubts = await console.work(jobs.result_doubts, summary.run_id) if items else []
    return summary, await run_in_threadpool(_Offer, console, summary, items, doubts, typed)


@router.get("/{run}/certificates")
async def certificates(run: str, request: Request, console: TheConsole) -> Response:
    summary, offer = await _offer(console, run, {})
    return run_page(request, console, "certificates.html", summary, offer=offer)


@router.post("/{run}/certificates")
async def draft_or_issue(run: str, typed: Typed, request: Request, console: TheConsole) -> Response:
    summary, offer = await _offer(console, run, typed)
    try:
        draft, authorised_by = offer.draft()
        if typed.get("action") != "issue":
            return await draft_certificate(run, draft, console)
        await issue_certificate(run, Issue(**dict(draft), authorised_by=authorised_by), console)
        return go_to("runs", summary.run_id, "certificates")
    except InputError as error:
        offer.form.explain(error.problems)
        return run_page(request, console, "certificates.html", summary, 422, offer=offer)
