"""What the routes share: the files on offer, each bench's worker, the database and the process pool."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request

from acquisition import RunSummary, Store
from gascal.console.live.bench_worker import BenchWorker
from gascal.console.live.conversation import ConflictError
from gascal.console.live.snapshot import BenchSummary
from gascal.console.uploads import Uploads
from gascal.console.work.pool import Workers, with_store
from gascal.console.workspace import Workspace, looking_up
from procedures.catalogue import load_procedure
from procedures.procedure import Procedure
from procedures.results.configuration import RunConfiguration

T = TypeVar("T")
_FOLLOW_S = 0.9


class Console:
    """`speed` paces the simulated benches whose files state none."""

    def __init__(self, workspace: Workspace, store: Store, speed: float) -> None:
        self.workspace = workspace
        self.store = store
        self.workers = Workers()
        self.uploads = Uploads()
        self.closing = threading.Event()
        self.closed = threading.Event()
        self._speed = speed
        self._benches: dict[str, BenchWorker] = {}
        self._lock = threading.Lock()
        self._followed = 0.0
        self._follower: threading.Thread | None = None

    def benches(self) -> list[BenchWorker]:
        """With the folder read again. A bench at work stays, even if its file has gone."""
        entries = {entry.id: entry for entry in self.workspace.benches()}
        with self._lock:
            for name, entry in entries.items():
                if name not in self._benches and not self.closing.is_set():
                    self._benches[name] = BenchWorker(name, entry.path, self.store, self._speed)
            workers = [worker for name, worker in self._benches.items() if name in entries or worker.live.run]
        for worker in workers:
            worker.refresh(entries.get(worker.live.id))
        return workers

    def follow_benches(self) -> None:
        """Reads their states again, in the background, so that a slow disk holds up no page's stream."""
        busy = self._follower is not None and self._follower.is_alive()
        if not busy and time.monotonic() - self._followed > _FOLLOW_S:
            self._followed = time.monotonic()
            self._follower = threading.Thread(target=self.benches, name="bench states", daemon=True)
            self._follower.start()

    def bench(self, name: str) -> BenchWorker:
        """One that is known is found without the disk, so that nothing can hold up an abort."""
        if name not in self._benches:
            self.workspace.bench(name)
            self.benches()
        if name not in self._benches:
            raise ConflictError("The console is being shut down.")
        return self._benches[name]

    def summaries(self) -> list[BenchSummary]:
        return [worker.live.summary() for worker in list(self._benches.values())]

    def procedure(self, bench: str, plan: str, entries: Mapping[str, Any]) -> Procedure[Any]:
        return load_procedure(self.workspace.plan(plan).path, self.workspace.bench(bench).path, entries)

    def run(self, name: str) -> RunSummary:
        with looking_up():
            return self.store.summary(name)

    def resume(self, run_id: str, override: str = "", assume_yes: bool = False) -> BenchWorker:
        stored = RunConfiguration(self.store.configuration(run_id))
        worker = self.bench(self.workspace.bench_of_run(stored).id)
        worker.resume(run_id, override, assume_yes)
        return worker

    def bench_with_run(self, run_id: str) -> str | None:
        return next((each.id for each in self.summaries() if each.run_id == run_id), None)

    async def work(self, job: Callable[..., T], *arguments: Any) -> T:
        """Has a worker process call `job` with the store and these arguments."""
        return await self.workers.do(with_store, job, self.store.engine.url, *arguments)

    def close(self) -> list[BenchSummary]:
        """Stops every run, and returns how each bench was left."""
        with self._lock:
            self.closing.set()
        for worker in self._benches.values():
            worker.begin_closing()
        for worker in self._benches.values():
            worker.close()
            worker.follow_state()
        self.closed.set()
        return self.summaries()


async def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


TheConsole = Annotated[Console, Depends(_console)]


def _run(run: str, console: TheConsole) -> RunSummary:
    return console.run(run)


# The run that a route's path names. FastAPI looks it up in a thread, also for an async route.
TheRun = Annotated[RunSummary, Depends(_run)]
