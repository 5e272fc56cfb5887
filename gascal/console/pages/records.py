"""Searching the stored runs, and the pages of one."""

from typing import Annotated, Any, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError

from acquisition import RunSummary, Search
from acquisition.standards.standard import lineage
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.fitting.basis import Family
from analysis.gas.methods import Method
from analysis.results import Verdict
from gascal.console.api.records import Reprocessing, Revision, reprocessed
from gascal.console.forms import Field, Form, Group
from gascal.console.pages.rendering import Typed, page
from gascal.console.service import Console, TheConsole
from gascal.console.work import jobs
from gascal.console.work.tables import RULE_SETS
from gascal.reports.records import audit_document
from procedures.flow.setup import stored_standards

router = APIRouter(prefix="/runs")
Offset = Annotated[int, Query(ge=0, le=10**9)]
_PAGE_ROWS = 100
_SEARCH = (
    Field("serial", "Serial number"),
    Field("customer", "Customer"),
    Field("standard", "Standard or certificate"),
    Field("since", "From (UTC)", "date"),
    Field("until", "To (UTC)", "date"),
    Field("verdict", "Verdict", "choice", ("", *get_args(Verdict)), "With a serial number: that item's own"),
    Field("procedure", "Test", "choice", ("", "vcd", "meter", "nozzle")),
)


def _neighbours(request: Request, offset: int, more: bool) -> dict[str, Any]:
    def at(start: int) -> str:
        return "?" + urlencode(dict(request.query_params) | {"offset": start})

    return {
        "before": at(max(0, offset - _PAGE_ROWS)) if offset else "",
        "after": at(offset + _PAGE_ROWS) if more else "",
    }


def run_page(
    request: Request, console: Console, template: str, run: RunSummary, status: int = 200, **values: Any
) -> Response:
    worker = console.bench_with_run(run.run_id)
    items = console.store.item_verdicts([run])[run.run_id]
    return page(request, template, status, run=run, verdicts=items, live=worker and worker.live.id, **values)


@router.get("")
def search(request: Request, console: TheConsole, offset: Offset = 0) -> Response:
    form, found = Form([Group("", "", _SEARCH)], request.query_params), []
    try:
        wanted = Search(**form.read()[0])
        if wanted.since and wanted.until and wanted.since > wanted.until:
            raise InputError("since: is after the last day. Exchange them.")
        found = console.store.runs(_PAGE_ROWS + 1, wanted, offset)
    except InputError as error:
        form.explain(error.problems)
    pages = _neighbours(request, offset, len(found) > _PAGE_ROWS)
    runs, status = found[:_PAGE_ROWS], 422 if form.problems else 200
    items = console.store.item_verdicts(runs)
    return page(request, "search.html", status, form=form, runs=runs, verdicts=items, **pages)


@router.get("/{run}")
async def results(run: str, request: Request, console: TheConsole, revision: Revision = None) -> Response:
    summary = await run_in_threadpool(console.run, run)
    document = await console.work(jobs.result_page, summary.run_id, revision)
    revisions = await run_in_threadpool(console.store.revisions, summary.run_id)
    return run_page(
        request, console, "results.html", summary, document=document, revision=revision, revisions=revisions
    )


@router.get("/{run}/readings")
async def readings(run: str, request: Request, console: TheConsole, offset: Offset = 0) -> Response:
    summary = await run_in_threadpool(console.run, run)
    stored = await run_in_threadpool(console.store.configuration, summary.run_id)
    fields = (
        Field("step", "Step", "choice", ("", *(step["name"] for step in stored["steps"]))),
        Field("instrument", "Instrument", "choice", ("", *stored["bench"]["instruments"], "operator")),
    )
    form = Form([Group("", "", fields)], request.query_params)
    found = await console.work(jobs.readings, summary.run_id, form.read()[0], offset, _PAGE_ROWS)
    pages = _neighbours(request, offset, found["next_offset"] is not None)
    return run_page(
        request, console, "readings.html", summary, form=form, readings=found["readings"], **pages
    )


@router.get("/{run}/audit")
async def audit(run: str, request: Request, console: TheConsole) -> Response:
    summary = await run_in_threadpool(console.run, run)
    trail = audit_document(await run_in_threadpool(console.store.audit_trail, summary.run_id), summary.run_id)
    verified = await console.work(jobs.verification, summary.run_id)
    return run_page(request, console, "audit.html", summary, trail=jobs.shown(trail), verified=verified)


@router.get("/{run}/ancestry")
def ancestry(run: str, request: Request, console: TheConsole) -> Response:
    summary, register = console.run(run), console.store.register
    stored = console.store.configuration(summary.run_id)
    standards = list(stored_standards(stored).values()) if "standards" in stored else []
    promoted = [each for each in register.standards() if each.run_id == summary.run_id]
    values: dict[str, Any] = {
        "chain": lineage(standards),
        "sensors": {name: stored["bench"]["sensors"][name] for name in stored["sensors"]},
        "as_found": sorted({each["run_id"] for each in stored.get("as_found", {}).values() if each}),
        "as_left": register.runs_linked_to(AS_FOUND, [summary.run_id]),
        "promoted": promoted,
    }
    return run_page(request, console, "ancestry.html", summary, **values)


def _reprocessing_form(console: Console, run: RunSummary, typed: dict[str, str]) -> Form:
    benches = [each.id for each in console.workspace.benches()]
    changes = [
        Field("bench", "Corrected certificates from", "choice", ("", *benches), "A bench file that has them"),
        Field(
            "replaces", "Certificates that they correct", "list", hint="If the numbers differ, as in A-1; A-2"
        ),
        Field("exclude", "Leave out", "list", hint="Points or laps, as in 3; 5.2"),
        Field("item", "Only for the item", hint="A serial number"),
        Field("method", "Z method", "choice", ("", *get_args(Method))),
        Field("composition_percent", "Gas composition [mol %]", "shares", hint="As in CH4 = 96.5; N2 = 3.5"),
        Field("from_revision", "Start from revision", "integer", hint="To undo the later ones"),
    ]
    if run.procedure == "meter":
        changes += [
            Field("rules", "Rule set", "choice", ("", *RULE_SETS)),
            Field("family", "Curve family", "choice", ("", *get_args(Family))),
            Field("degree", "Curve degree", "integer"),
        ]
    why = [
        Field("reason", "Reason", hint="Any change needs it. It goes on the report."),
        Field("user", "Your name", hint="For the audit trail"),
        Field("downstream", "Also the runs that rest on this one", "flag"),
    ]
    return Form([Group("", "Corrections", changes), Group("", "Who and why", why)], typed)


@router.get("/{run}/reprocess")
def offer_reprocessing(run: str, request: Request, console: TheConsole) -> Response:
    summary = console.run(run)
    form = _reprocessing_form(console, summary, {})
    return run_page(request, console, "reprocess.html", summary, form=form, document=None, may_store=False)


@router.post("/{run}/reprocess")
async def reprocess(run: str, typed: Typed, request: Request, console: TheConsole) -> Response:
    summary = await run_in_threadpool(console.run, run)
    form, dry_run = _reprocessing_form(console, summary, typed), typed.get("action") != "store"
    may_store, document = False, None
    try:
        changes, why = form.read()
        if changes and "reason" not in why:
            raise InputError("reason: a change needs one. Say why it is made.")
        data, document = await reprocessed(console, run, Reprocessing(**changes, **why, dry_run=dry_run))
        may_store = dry_run and any(each["outcome"] == "revised" for each in data["runs"])
    except ValidationError as error:
        form.explain(f"{each['loc'][0]}: {each['msg']}." for each in error.errors())
    except InputError as error:
        form.explain(error.problems)
    summary, status = await run_in_threadpool(console.run, run), 422 if form.problems else 200
    return run_page(
        request, console, "reprocess.html", summary, status, form=form, document=document, may_store=may_store
    )
