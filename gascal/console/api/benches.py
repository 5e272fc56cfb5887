"""The benches, the stream of their changes, and the plans on offer."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from typing import Any

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from gascal.console.api.bodies import Body
from gascal.console.entries import entry_types
from gascal.console.live.conversation import ConflictError
from gascal.console.live.live_state import LiveState
from gascal.console.live.run_events import follow_record
from gascal.console.live.snapshot import BenchState, BenchSummary
from gascal.console.live.traces import TracePart
from gascal.console.service import Console, TheConsole

router = APIRouter(tags=["Benches"])
_POLL_S = 0.1
_BEAT_S = 1.0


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
    follow_record(console.bench(bench).live, console.store)
    console.bench(bench).follow_state()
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


def _event(kind: str, data: str) -> str:
    return f"event: {kind}\ndata: {data}\n\n"


async def _changes(console: Console, live: LiveState | None, traces: bool) -> AsyncIterator[str]:
    """A client gets the newest state when it is ready for it, so none has a queue."""
    version, overview, beaten, sent = -1, "", 0.0, dict[str, tuple[int, int]]()
    yield "retry: 1000\n\n"
    while True:
        last, events = console.closed.is_set(), []
        if time.monotonic() - beaten >= _BEAT_S:
            beaten = time.monotonic()
            events.append(_event("beat", json.dumps({"sent_at": time.time()})))
            console.follow_benches()
            if live and live.ended_run():
                await run_in_threadpool(follow_record, live, console.store)
        if (now := json.dumps({"benches": [each.model_dump() for each in console.summaries()]})) != overview:
            events.append(_event("benches", overview := now))
        if live and live.version != version:
            version = live.version
            events.append(_event("bench", live.state().model_dump_json()))
            parts = live.traces(sent) if traces else ()
            events += [_event("trace", part.model_dump_json()) for part in parts]
        if events:
            yield "".join(events)
        if last:
            return
        await asyncio.sleep(_POLL_S)


@router.get(
    "/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
def follow_events(console: TheConsole, bench: str | None = None, traces: bool = False) -> StreamingResponse:
    """Server-sent events: `beat` with `sent_at` every second, and others on each change.

    `benches`, `bench` and `trace` are as from /api/benches, /api/benches/{bench} and its traces.
    """
    live = console.bench(bench).live if bench else None
    return StreamingResponse(_changes(console, live, traces), media_type="text/event-stream")
