"""The benches and their instruments, and starting, following and resuming a run."""

from fastapi import APIRouter, Request, Response

from analysis import InputError
from analysis.exceptions import Problem
from gascal.console.entries import EntryForm
from gascal.console.forms import Form, Group
from gascal.console.pages.rendering import Typed, go_to, page
from gascal.console.service import Console, TheConsole, TheRun
from gascal.console.workspace import Entry
from gascal.kinds.default.form import Field
from gascal.services.bench_status import status_after
from procedures import NotReadyError
from procedures.running.runner import Check

router = APIRouter()
_RECENT_RUNS = 200
_OVERRIDE = Field("override", "Reason to run all the same", hint="It goes on the report and the certificate")
_NEEDS_REASON = Problem("the findings above stop the run, unless you give a reason.", "override")


@router.get("/")
def overview(request: Request, console: TheConsole) -> Response:
    console.workers.warm_up()
    benches = [worker.live.summary() for worker in console.benches()]
    runs = [run for run in console.store.runs(_RECENT_RUNS) if run.status != "finished"]
    runs = [run for run in runs if run.status != "running" or not console.bench_with_run(run.run_id)]
    verdicts, folder = console.store.item_verdicts(runs), console.workspace.folder
    # Their benches are not known to be safe: by the stored state, or because this computer has none.
    states = [status_after(console.store, run.run_id) for run in runs if run.status == "interrupted"]
    doubtful = any(state is None or state.needs_attention for state in states)
    shown = {"benches": benches, "unfinished": runs, "verdicts": verdicts, "doubtful": doubtful}
    return page(request, "overview.html", 200, folder=folder, **shown)


@router.get("/benches/{bench}")
def instruments(bench: str, request: Request, console: TheConsole) -> Response:
    console.benches()
    return page(request, "bench.html", bench=console.bench(bench).live.summary())


@router.get("/benches/{bench}/run")
def live_run(bench: str, request: Request, console: TheConsole) -> Response:
    console.bench(bench).follow_state()
    return page(request, "run.html", bench=console.bench(bench).live.summary())


@router.post("/runs/{run}/resume")
def resume(run: TheRun, typed: Typed, request: Request, console: TheConsole) -> Response:
    try:
        return go_to("benches", console.resume(run.run_id, typed.get("override", "")).live.id, "run")
    except InputError as error:
        overridable = isinstance(error, NotReadyError) and error.overridable
        form = Form([Group("", "", [_OVERRIDE] if overridable else [])], typed)
        form.explain(error.problems)
        return page(request, "resume.html", 422, run=run, form=form)


@router.get("/start")
def choose(request: Request, console: TheConsole) -> Response:
    workspace, shown = console.workspace, {each.live.id: each.live.summary() for each in console.benches()}
    offered = [(shown[b.id], workspace.plans_for(b)) for b in workspace.benches() if b.id in shown]
    return page(request, "choose.html", offered=offered)


def _check(console: Console, bench: str, plan: Entry, entry: EntryForm) -> Check:
    checked = console.bench(bench).check(console.procedure(bench, plan.id, entry.entries()))
    stopping = [each.message for each in checked.findings if each.severity in ("error", "fault")]
    entry.form.explain(stopping, str(plan.path))
    entry.form.problems.pop("", None)  # the findings list them
    return checked


@router.api_route("/start/{bench}/{plan}", methods=["GET", "POST"])
def enter_order(bench: str, plan: str, typed: Typed, request: Request, console: TheConsole) -> Response:
    chosen, posted = console.workspace.plan(plan), request.method == "POST"
    entry = EntryForm(chosen, console.workspace.bench(bench), typed if posted else None)
    permission = Form([Group("", "", [_OVERRIDE])], typed)
    action, checked = typed.get("action", "check"), None
    try:
        if not posted:
            entry.form.explain(filter(None, [chosen.problem]))
        elif action == "add":
            entry.add_item()
        elif action in (removals := [f"remove {index}" for index in range(len(entry.origins))]):
            entry.remove_item(removals.index(action))
        else:
            if action == "start":
                try:
                    procedure = console.procedure(bench, plan, entry.entries())
                    console.bench(bench).start(procedure, typed.get("override", ""))
                    return go_to("benches", bench, "run")
                except NotReadyError as error:
                    permission.explain([_NEEDS_REASON] if error.overridable else [])
            checked = _check(console, bench, chosen, entry)
    except InputError as error:
        entry.form.explain(error.problems, str(chosen.path))
    status = 422 if entry.form.problems or permission.problems else 200
    shown = {"bench": console.bench(bench).live.summary(), "title": chosen.title or plan, "checked": checked}
    return page(request, "start.html", status, entry=entry, permission=permission, **shown)
