"""Choosing a plan, entering the order, checking, and starting."""

from typing import Any

from fastapi import APIRouter, Request, Response

from analysis import InputError
from gascal.console.entries import EntryForm
from gascal.console.forms import Form, Group
from gascal.console.pages.benches import OVERRIDE
from gascal.console.pages.rendering import Typed, go_to, page
from gascal.console.service import TheConsole
from procedures import NotReadyError

router = APIRouter()
_TESTS = {
    "vcd": "Test of a volume conversion device",
    "meter": "Meter calibration",
    "nozzle": "Nozzle calibration",
}


@router.get("/start")
def choose(request: Request, console: TheConsole) -> Response:
    summaries = {worker.live.id: worker.live.summary() for worker in console.benches()}
    offered = [
        (summaries[b.id], console.workspace.plans_for(b))
        for b in console.workspace.benches()
        if b.id in summaries
    ]
    return page(request, "choose.html", offered=offered, tests=_TESTS)


def _form_page(
    request: Request, console: TheConsole, bench: str, plan: str, entry: EntryForm, **more: Any
) -> Response:
    permission, chosen = Form([Group("", "", [OVERRIDE])], entry.form.values), console.workspace.plan(plan)
    if more.pop("needs_reason", False):
        permission.explain(["override: the findings above stop the run, unless you give a reason."])
    title = _TESTS.get(chosen.procedure, chosen.procedure or plan)
    values = {
        "bench": console.bench(bench).live.summary(),
        "plan": plan,
        "title": title,
        "checked": None,
    } | more
    status = 422 if entry.form.problems or permission.problems else 200
    return page(request, "start.html", status, entry=entry, permission=permission, **values)


@router.get("/start/{bench}/{plan}")
def enter(bench: str, plan: str, request: Request, console: TheConsole) -> Response:
    chosen = console.workspace.plan(plan)
    entry = EntryForm(chosen, console.workspace.bench(bench))
    entry.form.explain(filter(None, [chosen.problem]))
    return _form_page(request, console, bench, plan, entry)


@router.post("/start/{bench}/{plan}")
def check_or_start(bench: str, plan: str, typed: Typed, request: Request, console: TheConsole) -> Response:
    chosen, action = console.workspace.plan(plan), typed.get("action", "check")
    entry = EntryForm(chosen, console.workspace.bench(bench), typed)
    more: dict[str, Any] = {}
    if action == "add":
        entry.add_item()
    elif action in (removals := [f"remove {index}" for index in range(len(entry.origins))]):
        entry.remove_item(removals.index(action))
    else:
        try:
            entries = entry.entries()
            if action == "start":
                try:
                    console.bench(bench).start(
                        console.procedure(bench, plan, entries), typed.get("override", "")
                    )
                    return go_to("benches", bench, "run")
                except NotReadyError as error:
                    more["needs_reason"] = error.overridable
            more["checked"] = checked = console.bench(bench).check(console.procedure(bench, plan, entries))
            stopping = [each.message for each in checked.findings if each.severity in ("error", "fault")]
            entry.form.explain(stopping, f"{chosen.path}: ")
            entry.form.problems.pop("", None)  # the findings list them
        except InputError as error:
            entry.form.explain(error.problems, f"{chosen.path}: ")
    return _form_page(request, console, bench, plan, entry, **more)
