"""Choosing a plan, entering the order, checking, and starting."""

from fastapi import APIRouter, Request, Response

from analysis import InputError
from gascal.console.entries import EntryForm
from gascal.console.forms import Form, Group
from gascal.console.pages.benches import OVERRIDE
from gascal.console.pages.rendering import Typed, go_to, page
from gascal.console.service import Console, TheConsole
from gascal.console.workspace import Entry
from procedures import NotReadyError
from procedures.running.runner import Check

router = APIRouter()


@router.get("/start")
def choose(request: Request, console: TheConsole) -> Response:
    workspace, shown = console.workspace, {each.live.id: each.live.summary() for each in console.benches()}
    offered = [(shown[b.id], workspace.plans_for(b)) for b in workspace.benches() if b.id in shown]
    return page(request, "choose.html", offered=offered)


def _form_page(
    request: Request,
    console: Console,
    bench: str,
    plan: Entry,
    entry: EntryForm,
    checked: Check | None = None,
    needs_reason: bool = False,
) -> Response:
    permission = Form([Group("", "", [OVERRIDE])], entry.form.values)
    if needs_reason:
        permission.problems["override"].append("The findings above stop the run, unless you give a reason.")
    status = 422 if entry.form.problems or permission.problems else 200
    values = {
        "bench": console.bench(bench).live.summary(),
        "title": plan.title or plan.id,
        "checked": checked,
    }
    return page(request, "start.html", status, entry=entry, permission=permission, **values)


@router.get("/start/{bench}/{plan}")
def enter(bench: str, plan: str, request: Request, console: TheConsole) -> Response:
    chosen = console.workspace.plan(plan)
    entry = EntryForm(chosen, console.workspace.bench(bench))
    entry.form.explain(filter(None, [chosen.problem]))
    return _form_page(request, console, bench, chosen, entry)


@router.post("/start/{bench}/{plan}")
def check_or_start(bench: str, plan: str, typed: Typed, request: Request, console: TheConsole) -> Response:
    chosen, action = console.workspace.plan(plan), typed.get("action", "check")
    entry = EntryForm(chosen, console.workspace.bench(bench), typed)
    checked, needs_reason = None, False
    if action == "add":
        entry.add_item()
    elif action in (removals := [f"remove {index}" for index in range(len(entry.origins))]):
        entry.remove_item(removals.index(action))
    else:
        try:
            entries = entry.entries()
            if action == "start":
                try:
                    procedure = console.procedure(bench, plan, entries)
                    console.bench(bench).start(procedure, typed.get("override", ""))
                    return go_to("benches", bench, "run")
                except NotReadyError as error:
                    needs_reason = error.overridable
            checked = console.bench(bench).check(console.procedure(bench, plan, entries))
            stopping = [each.message for each in checked.findings if each.severity in ("error", "fault")]
            entry.form.explain(stopping, f"{chosen.path}: ")
            entry.form.problems.pop("", None)  # the findings list them
        except InputError as error:
            entry.form.explain(error.problems, f"{chosen.path}: ")
    return _form_page(request, console, bench, chosen, entry, checked, needs_reason)
