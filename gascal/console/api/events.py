"""The stream of changes. A client gets the newest state when it is ready for it, so none has a queue."""

import asyncio
import json
import time
from collections.abc import AsyncIterator

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from gascal.console.live.bench_worker import BenchWorker
from gascal.console.service import Console, TheConsole

router = APIRouter(tags=["Benches"])
_POLL_S = 0.1
_BEAT_S = 1.0


def _event(kind: str, data: str) -> str:
    return f"event: {kind}\ndata: {data}\n\n"


async def _changes(console: Console, worker: BenchWorker | None, traces: bool) -> AsyncIterator[str]:
    version, overview, beaten, sent = -1, "", 0.0, dict[str, tuple[int, int]]()
    live = worker and worker.live
    yield "retry: 1000\n\n"
    while True:
        last, events = console.closed.is_set(), []
        if time.monotonic() - beaten >= _BEAT_S:
            beaten = time.monotonic()
            events.append(_event("beat", json.dumps({"sent_at": time.time()})))
            if worker and worker.live.ended_run():
                await run_in_threadpool(worker.follow_record)
        if (now := json.dumps({"benches": [each.model_dump() for each in console.summaries()]})) != overview:
            events.append(_event("benches", overview := now))
        if live and live.version != version:
            version = live.version
            events.append(_event("bench", live.state().model_dump_json()))
            events += [
                _event("trace", part.model_dump_json()) for part in (live.traces(sent) if traces else ())
            ]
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
    worker = console.bench(bench) if bench else None
    return StreamingResponse(_changes(console, worker, traces), media_type="text/event-stream")
