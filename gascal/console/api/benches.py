"""The benches and the plans on offer."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from gascal.console.api.bodies import Body
from gascal.console.entries import entry_types
from gascal.console.live.conversation import ConflictError
from gascal.console.live.snapshot import BenchState, BenchSummary
from gascal.console.live.traces import TracePart
from gascal.console.service import TheConsole

router = APIRouter(tags=["Benches"])


class Benches(BaseModel):
    benches: list[BenchSummary]


class Traces(BaseModel):
    traces: list[TracePart]


class OfferedPlan(BaseModel):
    """`entries` are the file's own order and items, which a start may replace."""

    id: str
    procedure: str
    benches: list[str]
    entries: dict[str, Any]
    problems: list[str]


class Plans(BaseModel):
    plans: list[OfferedPlan]


class Answer(Body):
    """`text` is "y" or "n" to a yes_no question, and the digits shown for a value."""

    question: int
    text: str = ""


@router.get("/benches")
def list_benches(console: TheConsole) -> Benches:
    """Each bench, and what it is doing."""
    return Benches(benches=[worker.live.summary() for worker in console.benches()])


@router.get("/benches/{bench}")
def show_bench(bench: str, console: TheConsole) -> BenchState:
    """Instruments, live values, the run's progress, and the open question."""
    console.bench(bench).follow_record()
    return console.bench(bench).live.state()


@router.get("/benches/{bench}/traces")
def show_traces(bench: str, console: TheConsole) -> Traces:
    """Pressure, temperature and flow of the bench's latest run. Old stretches are thinned out."""
    return Traces(traces=console.bench(bench).live.traces({}))


@router.post("/benches/{bench}/watch")
def watch_bench(bench: str, console: TheConsole) -> BenchSummary:
    """Read the idle bench for the next 8 s. Nothing moves and nothing is stored."""
    console.bench(bench).watch()
    return console.bench(bench).live.summary()


# These two need no thread, so they get through however busy the others are.
@router.post("/benches/{bench}/answer")
async def answer_question(bench: str, answer: Answer, console: TheConsole) -> BenchSummary:
    """Answer the open question."""
    console.bench(bench).answer(answer.question, answer.text)
    return console.bench(bench).live.summary()


@router.post("/benches/{bench}/abort", status_code=202)
async def abort_run(bench: str, console: TheConsole) -> BenchSummary:
    """Stop the bench's run and make the bench safe. The run can be resumed."""
    if not console.bench(bench).abort("Abort was pressed in the console."):
        raise ConflictError("Nothing runs on this bench from this console.")
    return console.bench(bench).live.summary()


@router.post("/benches/{bench}/safe", status_code=202)
def make_bench_safe(bench: str, console: TheConsole) -> BenchSummary:
    """Stop the flow, vent and switch off. The bench's `safe_state` then says how it went."""
    console.bench(bench).make_safe()
    return console.bench(bench).live.summary()


@router.get("/plans")
def list_plans(console: TheConsole) -> Plans:
    """Each plan, with the benches beside it."""
    workspace, entry_keys = console.workspace, entry_types()
    offered = {bench.id: [plan.id for plan in workspace.plans_for(bench)] for bench in workspace.benches()}
    plans = [
        OfferedPlan(
            id=plan.id,
            procedure=plan.procedure,
            benches=[bench for bench, ids in offered.items() if plan.id in ids],
            entries={key: value for key, value in plan.data.items() if key in entry_keys},
            problems=plan.problem.splitlines(),
        )
        for plan in workspace.plans()
    ]
    return Plans(plans=plans)
