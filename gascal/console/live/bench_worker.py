"""One thread for each bench. It does one job at a time, whatever becomes of the page that asked for it."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from acquisition import Store
from acquisition.bench.bench import Bench, load_bench
from acquisition.instruments.monitoring import look
from acquisition.instruments.safety import SafeStep
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.station import Station
from acquisition.state.keeping import bench_id as id_of
from acquisition.state.records import BenchId
from acquisition.state.status import status_of
from analysis import InputError
from gascal.console.live.conversation import ConflictError, Conversation
from gascal.console.live.live_state import LiveState
from gascal.console.live.pacing import Simulation
from gascal.console.live.run_events import note_end, note_failure, note_progress, reason_of
from gascal.console.live.snapshot import Phase
from gascal.services.archiving import push_after_run
from gascal.services.resuming import resume_stored
from gascal.services.safe_state import secure_bench
from gascal.services.session import Session, bench_session
from gascal.simulation.bench import SimulatedBench, is_served_elsewhere, simulation_of
from gascal.simulation.technician import Technician
from procedures import RunResult
from procedures.procedure import Procedure
from procedures.running.progress import Progress, Watcher
from procedures.running.run_context import RunContext
from procedures.running.runner import Check, check_procedure, run_procedure, safe_state_in_words
from procedures.running.steering import resumable

T = TypeVar("T")
_OpenSession = Callable[[Procedure[Any], float], Session]
_RunJob = Callable[[Conversation, _OpenSession], RunResult]
# A page renews its watch. Once none does, the bench is free for other programs again.
_WATCH_S = 8.0
_POLL_S = 1.0


class BenchWorker:
    def __init__(self, bench_id: str, path: Path, store: Store, speed: float) -> None:
        self.live = LiveState(bench_id)
        self.simulation = Simulation(speed)
        self._path = path
        self._store = store
        self._thread = ThreadPoolExecutor(1, f"bench {bench_id}")
        self._lock = threading.Lock()
        self._job: Conversation | None = None
        self._claimed = threading.Event()
        self._watched_until = 0.0
        self._watching = False
        self._closed = False
        self._loaded: object = None
        self._known_as = BenchId.of(path, path.name)
        self._following = threading.Lock()

    def refresh(self, content: object) -> None:
        """Shows the bench as its file is now, unless a job has it as it was."""
        unwatched = time.monotonic() > self._watched_until
        if content is not self._loaded and self.live.phase == "idle" and unwatched:
            self._loaded = content
            with suppress(InputError):
                self._load()
        self.follow_state()

    def follow_state(self) -> None:
        """Any process may change it. A file that has become faulty keeps its last lines."""
        with self._following:
            self.live.show_stored(status_of(self._known_as))

    def _load(self) -> Bench:
        try:
            bench = load_bench(self._path)
        except InputError as error:
            self.live.show_bench(None, error.problems)
            raise
        self._known_as = id_of(bench)
        self.live.show_bench(bench)
        return bench

    @contextmanager
    def _session(
        self,
        person: Conversation,
        bench: Bench,
        roles: Mapping[str, str],
        watcher: Watcher = lambda progress: None,
        not_before: float | None = None,
    ) -> Iterator[tuple[RunContext, SimulatedBench | None]]:
        settings, self._known_as = simulation_of(bench), id_of(bench)
        self.live.show_bench(bench)
        if settings is None or is_served_elsewhere(bench):
            session = bench_session(bench, roles, person, watcher, not_before=not_before or 0.0)
            with session as (found, _):
                yield replace(found, abort=person.abort, listener=self.live), None
            return
        simulated, clock = self.simulation.of(bench, settings, not_before)
        technician, lines = Technician(simulated, roles, person), simulated.connections
        yield RunContext(clock, technician, watcher, lines, person.abort, listener=self.live), simulated

    def _submit(self, phase: Phase, person: Conversation, work: Callable[[], T]) -> Future[T]:
        def job() -> T:
            self.live.enter(phase)
            try:
                return work()
            finally:
                self.follow_state()  # first, or the job that has ended would look like another program's
                with self._lock:
                    self._job = self._loaded = None  # a resume has the bench as its run began
                    self._claimed.clear()
                    self.live.enter("idle")

        with self._lock:
            if self._closed or self._job:
                doing = "being shut down" if self._closed else "busy"
                raise ConflictError(f"{self.live.summary().name} is {doing}. Wait, or stop what it does.")
            self._job = person
            self._claimed.set()
            return self._thread.submit(job)

    def watch(self) -> None:
        """Read the idle bench for the next few seconds. Nothing moves and nothing is stored."""
        with self._lock:
            self._watched_until = time.monotonic() + _WATCH_S
            if not (self._watching or self._job or self._closed):
                self._watching = True
                self._thread.submit(self._watch)

    def _file_version(self) -> int | None:
        try:
            return self._path.stat().st_mtime_ns
        except OSError:
            return None

    def _poll(self, station: Station, version: int | None) -> None:
        """Until a job claims the bench, nobody watches or its file changes. It retries what is silent."""
        live, claimed = self.live, self._claimed
        with Sampler(station) as sampler:
            live.enter("watching")
            self.follow_state()
            while time.monotonic() < self._watched_until and self._file_version() == version:
                if claimed.is_set():
                    break
                began, faults = time.monotonic(), dict(live.faults)
                for name in station.bench.file.instruments:
                    if name not in station.identities and not claimed.is_set():
                        found = station.open([name])
                        faults[name] = " ".join(each.message for each in found if each.severity != "warning")
                with live.changing():
                    live.faults = faults
                    live.connected(station.identities)
                live.looked(look(station, sampler, _POLL_S))
                claimed.wait(began + _POLL_S - time.monotonic())

    def _watch(self) -> None:
        version = self._file_version()
        try:
            bench = self._load()
            with (
                self._session(Conversation(self.live), bench, {}) as (context, _),
                context.station(bench, {}, use="watch") as station,
            ):
                self._poll(station, version)
        except Exception as error:
            self._loaded = None  # so that the problem goes once nobody watches
            self.live.show_bench(self.live.bench, reason_of(error).splitlines())
        finally:
            self.follow_state()
            self.live.enter("idle")
            self._watching = False

    def check(self, procedure: Procedure[Any]) -> Check:
        person = Conversation(self.live, assume_yes=True)

        def work() -> Check:
            with self._session(person, procedure.bench, procedure.roles) as (context, _):
                return check_procedure(procedure, context, self._store)

        return self._submit("checking", person, work).result()

    def _run(self, subject: str, run_id: str, assume_yes: bool, run_job: _RunJob) -> str:
        """Returns the run's id once it is under way, and raises what refuses it before that."""
        under_way = threading.Event()
        person = Conversation(self.live, assume_yes=assume_yes, on_question=under_way.set)

        def open_session(procedure: Procedure[Any], not_before: float) -> Session:
            def watcher(progress: Progress) -> None:
                note_progress(self.live, procedure, progress)
                under_way.set()

            return self._session(person, procedure.bench, procedure.roles, watcher, not_before)

        def work() -> None:
            self.live.begin_run(subject, run_id)
            try:
                result = run_job(person, open_session)
            except BaseException as error:
                note_failure(self.live, self._store, error)
                if not under_way.is_set():
                    raise
            else:
                note_end(self.live, result)
                pushed = None if self._closed else push_after_run(self._store.engine.url, result)
                for said in pushed.messages if pushed else ():
                    self.live.say(said)

        future = self._submit("running", person, work)
        while not under_way.wait(0.02):
            if future.done():
                future.result()
                break
        return self.live.summary().run_id

    def start(self, procedure: Procedure[Any], override: str = "", assume_yes: bool = False) -> str:
        def run_job(person: Conversation, open_session: _OpenSession) -> RunResult:
            with open_session(procedure, 0.0) as (context, _):
                return run_procedure(procedure, self._store, context, override=override)

        return self._run(procedure.subject, "", assume_yes, run_job)

    def resume(self, run_id: str, override: str = "", assume_yes: bool = False) -> str:
        record = resumable(self._store, run_id)

        def run_job(person: Conversation, open_session: _OpenSession) -> RunResult:
            return resume_stored(record, self._store, self._path, person, open_session, override, self.live)

        return self._run(record.summary.subject, record.summary.run_id, assume_yes, run_job)

    def make_safe(self) -> None:
        """Returns at once, as the operator may have steps to confirm."""
        person = Conversation(self.live)

        def work() -> None:
            try:
                steps = secure_bench(
                    self._path, lambda bench: self._session(person, bench, bench.file.roles)
                ).steps
            except Exception as error:  # nobody waits for this job, so only the live state can tell
                action, cause = "Make the bench safe", reason_of(error)
                steps = [SafeStep(action=action, instrument="nobody", outcome="unconfirmed", cause=cause)]
            self.live.secured(steps)
            self.live.say(safe_state_in_words(steps))

        self._submit("making safe", person, work)

    def answer(self, question_id: int, text: str) -> None:
        if not (job := self._job):
            raise ConflictError("No question is open.")
        job.answer(question_id, text)

    def abort(self, reason: str) -> bool:
        """False where nothing runs."""
        with self._lock:
            if not self._job:
                return False
            self._job.abort.request(reason)
            self.simulation.hurry()
            with self.live.changing():
                self.live.phase = "stopping" if self.live.phase == "running" else self.live.phase
            return True

    def begin_closing(self) -> None:
        with self._lock:
            self._closed = True
            self._claimed.set()
            if self._job:
                self._job.closing.set()
        self.abort("The console was stopped.")

    def close(self) -> None:
        """Returns once the bench is safe and its record closed."""
        self.begin_closing()
        self._thread.submit(self.simulation.close)
        self._thread.shutdown()
