"""The benches, each one's instruments, and its run."""

from fastapi import APIRouter, Request, Response

from analysis import InputError
from gascal.console.forms import Form, Group
from gascal.console.pages.rendering import Typed, go_to, page
from gascal.console.service import TheConsole, TheRun
from gascal.kinds.default.form import Field
from procedures import NotReadyError

router = APIRouter()
_RECENT_RUNS = 200
OVERRIDE = Field("override", "Reason to run all the same", hint="It goes on the report and the certificate")


@router.get("/")
def overview(request: Request, console: TheConsole) -> Response:
    console.workers.warm_up()
    benches = [worker.live.summary() for worker in console.benches()]
    runs = [run for run in console.store.runs(_RECENT_RUNS) if run.status != "finished"]
    runs = [run for run in runs if run.status != "running" or not console.bench_with_run(run.run_id)]
    verdicts, folder = console.store.item_verdicts(runs), console.workspace.folder
    return page(request, "overview.html", benches=benches, unfinished=runs, verdicts=verdicts, folder=folder)


@router.get("/benches/{bench}")
def instruments(bench: str, request: Request, console: TheConsole) -> Response:
    console.benches()
    return page(request, "bench.html", bench=console.bench(bench).live.summary())


@router.get("/benches/{bench}/run")
def live_run(bench: str, request: Request, console: TheConsole) -> Response:
    return page(request, "run.html", bench=console.bench(bench).live.summary())


@router.post("/runs/{run}/resume")
def resume(run: TheRun, typed: Typed, request: Request, console: TheConsole) -> Response:
    try:
        return go_to("benches", console.resume(run.run_id, typed.get("override", "")).live.id, "run")
    except InputError as error:
        overridable = isinstance(error, NotReadyError) and error.overridable
        form = Form([Group("", "", [OVERRIDE] if overridable else [])], typed)
        form.explain(error.problems)
        return page(request, "resume.html", 422, run=run, form=form)
