"""Searching the stored runs, the pages of one, and the register of standards."""

from typing import Annotated, Any, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from acquisition import RunSummary, Search
from acquisition.files.toml import validate
from acquisition.standards.standard import lineage
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from analysis.gas.methods import Method
from analysis.results import Result, Verdict
from gascal.console.api.records import Reprocessing, Revision, reprocessed
from gascal.console.forms import Form, Group, value_at
from gascal.console.live.instruments import due_status, references_due, sensors_due
from gascal.console.pages.rendering import Typed, page
from gascal.console.service import Console, TheConsole, TheRun
from gascal.console.work import jobs
from gascal.console.workspace import installed_procedures, looking_up
from gascal.kinds.default.form import Field, reprocessing_fields
from gascal.kinds.registry import kind_of
from gascal.reports.records import audit_document
from gascal.reports.standards import standard_document
from procedures.reprocessing.defaults import reprocessing_of
from procedures.results.configuration import RunConfiguration

router = APIRouter()
Offset = Annotated[int, Query(ge=0, le=10**9)]
_PAGE_ROWS = 100
_REPLACES_HINT = "If the numbers differ, as in A-1; A-2"
_SEARCH = (
    Field("serial", "Serial number"),
    Field("customer", "Customer"),
    Field("standard", "Standard or certificate"),
    Field("since", "From (UTC)", "date"),
    Field("until", "To (UTC)", "date"),
    Field("verdict", "Verdict", "choice", ("", *get_args(Verdict)), "With a serial number: that item's own"),
)


class _EarlierRun(Result):
    run_id: str


def _neighbours(request: Request, offset: int, more: bool) -> dict[str, Any]:
    def at(start: int) -> str:
        return "?" + urlencode(dict(request.query_params) | {"offset": start})

    before = at(max(0, offset - _PAGE_ROWS)) if offset else ""
    return {"before": before, "after": at(offset + _PAGE_ROWS) if more else ""}


def run_page(request: Request, template: str, run: RunSummary, status: int = 200, **values: Any) -> Response:
    console: Console = request.app.state.console
    items, bench = console.store.item_verdicts([run])[run.run_id], console.bench_with_run(run.run_id)
    return page(request, template, status, run=run, verdicts=items, live=bench, **values)


@router.get("/runs")
def search(request: Request, console: TheConsole, offset: Offset = 0) -> Response:
    tests = Field("procedure", "Test", "choice", ("", *installed_procedures()))
    form, found = Form([Group("", "", [*_SEARCH, tests])], request.query_params), []
    try:
        wanted = Search(**form.read()[0])
        if wanted.since and wanted.until and wanted.since > wanted.until:
            raise InputError("is after the last day. Exchange them.").at("since")
        found = console.store.runs(_PAGE_ROWS + 1, wanted, offset)
    except InputError as error:
        form.explain(error.problems)
    pages = _neighbours(request, offset, len(found) > _PAGE_ROWS)
    runs, status = found[:_PAGE_ROWS], 422 if form.problems else 200
    items = console.store.item_verdicts(runs)
    return page(request, "search.html", status, form=form, runs=runs, verdicts=items, **pages)


@router.get("/runs/{run}")
async def results(run: TheRun, request: Request, console: TheConsole, revision: Revision = None) -> Response:
    document = await console.work(jobs.result_page, run.run_id, revision)
    revisions = await run_in_threadpool(console.store.revisions, run.run_id)
    return run_page(request, "results.html", run, document=document, revision=revision, revisions=revisions)


@router.get("/runs/{run}/readings")
async def readings(run: TheRun, request: Request, console: TheConsole, offset: Offset = 0) -> Response:
    stored = RunConfiguration(await run_in_threadpool(console.store.configuration, run.run_id))
    fields = (
        Field("step", "Step", "choice", ("", *(step.name for step in stored.steps))),
        Field("instrument", "Instrument", "choice", ("", *stored.bench.instruments, "operator")),
    )
    form = Form([Group("", "", fields)], request.query_params)
    found = await console.work(jobs.readings, run.run_id, form.read()[0], offset, _PAGE_ROWS)
    pages = _neighbours(request, offset, found["next_offset"] is not None)
    return run_page(request, "readings.html", run, form=form, readings=found["readings"], **pages)


@router.get("/runs/{run}/audit")
async def audit(run: TheRun, request: Request, console: TheConsole) -> Response:
    trail = audit_document(await run_in_threadpool(console.store.audit_trail, run.run_id), run.run_id)
    verified = await console.work(jobs.verification, run.run_id)
    return run_page(request, "audit.html", run, trail=jobs.shown(trail), verified=verified)


@router.get("/runs/{run}/ancestry")
def ancestry(run: TheRun, request: Request, console: TheConsole) -> Response:
    stored, register = RunConfiguration(console.store.configuration(run.run_id)), console.store.register
    earlier = stored.part("as_found", dict[str, _EarlierRun | None], {})
    values: dict[str, Any] = {
        "chain": lineage(list(stored.standards.values())),
        "sensors": {name: stored.bench.sensors[name] for name in stored.sensors},
        "as_found": sorted({each.run_id for each in earlier.values() if each}),
        "as_left": register.runs_linked_to(AS_FOUND, [run.run_id]),
        "promoted": [each for each in register.standards() if each.run_id == run.run_id],
    }
    return run_page(request, "ancestry.html", run, **values)


def _reprocessing_form(console: Console, run: RunSummary, typed: dict[str, str]) -> Form:
    benches = [each.id for each in console.workspace.benches()]
    procedure, plan = (
        installed_procedures().get(run.procedure),
        console.store.configuration(run.run_id)["plan"],
    )
    has_gas = procedure and reprocessing_of(procedure).gases(plan, None)
    gas = [
        Field("method", "Z method", "choice", ("", *get_args(Method))),
        Field("composition_percent", "Gas composition [mol %]", "shares", hint="As in CH4 = 96.5; N2 = 3.5"),
    ]
    changes = [
        Field("bench", "Corrected certificates from", "choice", ("", *benches), "A bench file that has them"),
        Field("replaces", "Certificates that they correct", "list", hint=_REPLACES_HINT),
        Field("exclude", "Leave out", "list", hint="Points or laps, as in 3; 5.2"),
        Field("item", "Only for the item", hint="A serial number"),
        *(gas if has_gas else ()),
        Field("from_revision", "Start from revision", "integer", hint="To undo the later ones"),
        *kind_of(run.procedure).part(reprocessing_fields)(),
    ]
    why = [
        Field("reason", "Reason", hint="Any change needs it. It goes on the report."),
        Field("user", "Your name", hint="For the audit trail"),
        Field("downstream", "Also the runs that rest on this one", "flag"),
    ]
    return Form([Group("", "Corrections", changes), Group("", "Who and why", why)], typed)


@router.get("/runs/{run}/reprocess")
def offer_reprocessing(run: TheRun, request: Request, console: TheConsole) -> Response:
    form = _reprocessing_form(console, run, {})
    return run_page(request, "reprocess.html", run, form=form, document=None, may_store=False)


@router.post("/runs/{run}/reprocess")
async def reprocess(run: TheRun, typed: Typed, request: Request, console: TheConsole) -> Response:
    form, dry_run = _reprocessing_form(console, run, typed), typed.get("action") != "store"
    may_store, document = False, None
    try:
        changes, why = form.read()
        if changes and "reason" not in why:
            raise InputError("a change needs one. Say why it is made.").at("reason")
        own = {"plan": changes.pop("plan", {})}  # from a kind's fields with keys such as "plan.limit"
        keys = {x.key: value for x in form.groups[0].fields if (value := value_at(own, x.key)) is not None}
        wanted = validate(Reprocessing, changes | why | {"dry_run": dry_run})
        data, document = await reprocessed(console, run.run_id, wanted, keys)
        may_store = dry_run and any(each["outcome"] == "revised" for each in data["runs"])
    except InputError as error:
        form.explain(error.problems)
    run, status = await run_in_threadpool(console.run, run.run_id), 422 if form.problems else 200
    return run_page(request, "reprocess.html", run, status, form=form, document=document, may_store=may_store)


@router.get("/standards")
def register(request: Request, console: TheConsole) -> Response:
    standards, newest = console.store.register.standards(), dict[str, str]()
    rows = [
        (each, due_status(each.due) if newest.setdefault(each.serial, each.id) == each.id else "superseded")
        for each in standards
    ]
    files = [(each.live.summary(), bench.file) for each in console.benches() if (bench := each.live.bench)]
    due = [(bench, each) for bench, file in files for each in (*references_due(file), *sensors_due(file))]
    due.sort(key=lambda pair: pair[1].due)
    return page(request, "standards.html", standards=rows, certificates=due)


@router.get("/standards/{name:path}")
def standard(name: str, request: Request, console: TheConsole) -> Response:
    with looking_up():
        found = console.store.register.find(name)
    document = jobs.shown(standard_document(found, console.store))
    return page(request, "standard.html", document=document, standard=found)
