"""The runner's side: it keeps a guardian alive, and tells it that the run makes progress."""

import linecache
import os
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from acquisition import Store
from acquisition.instruments.station import Station
from analysis.notices import notice
from procedures.guardian import protocol
from procedures.guardian.protocol import Beat, Briefing, ticks
from procedures.guardian.starting import GuardianProcess

_RETRY_S = 30.0
_PLAIN_WAIT = re.compile(r"\b(sleep|input|messagebox\.\w+|tk\.call)\(")
_WAITING_MODULES = {"subprocess", "getpass"}


def _briefing(station: Station, store: Store, run_id: str) -> Briefing:
    return Briefing(
        runner=os.getpid(),
        run_id=run_id,
        database=str(Path(store.engine.url.database or "").resolve()),
        user=store.user,
        bench_path=station.bench.path.resolve(),
        bench=station.bench.snapshot(station.today),
        roles=dict(station.roles),
        connections=station.connections,
        identities=station.identities,
        speed=station.clock.speed,
        silence_s=protocol.SILENCE_S,
    )


def _waits_plainly(thread: int) -> bool:
    """A script may sleep, ask a person or run a program by its own means, and none of these tells gascal."""
    if not (frame := sys._current_frames().get(thread)):
        return False
    modules = {
        each.f_globals.get("__name__", "").partition(".")[0] for each, _ in traceback.walk_stack(frame)
    }
    line = linecache.getline(frame.f_code.co_filename, frame.f_lineno)
    return bool(_PLAIN_WAIT.search(line) or modules & _WAITING_MODULES)


class _Keeper:
    def __init__(self, station: Station, briefing: Briefing, report: Callable[[str], None]) -> None:
        self.ended = threading.Event()
        self._station, self._briefing, self._report = station, briefing, report
        self._run_thread = threading.get_ident()
        self._missing_s = 0.0
        self._reported = False
        self.guardian = self._start()

    def _start(self) -> GuardianProcess | None:
        self._missing_s = 0.0
        try:
            guardian = GuardianProcess(self._briefing)
        except OSError as error:
            if not self._reported:
                self._report(notice("guardian.not_started", cause=str(error)))
            self._reported = True
            return None
        self._reported = False
        return guardian

    def keep(self) -> None:
        for seconds in ticks(self.ended.wait):
            alive = self._station.clock.heartbeat.tick(seconds) or _waits_plainly(self._run_thread)
            if not (guardian := self.guardian):
                self._missing_s += seconds
                self.guardian = self._start() if self._missing_s > _RETRY_S else None
            elif guardian.gone.is_set() or guardian.silent_s > self._briefing.silence_s:
                guardian.end()
                if replacement := self._start():
                    self._report(notice("guardian.replaced"))
                self.guardian = replacement
            else:
                guardian.silent_s += seconds
                if alive:
                    guardian.send(
                        Beat(suspect_tanks={*self._station.suspect_tanks}).model_dump_json().encode()
                    )


@contextmanager
def guarded(station: Station, store: Store, run_id: str, report: Callable[[str], None]) -> Iterator[None]:
    """Leave this only after the safe state. `report` takes warnings, from any thread, and must not block.

    A run whose guardian does not start goes on without one.
    """
    keeper = _Keeper(station, _briefing(station, store, run_id), report)
    thread = threading.Thread(target=keeper.keep, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        keeper.ended.set()
        thread.join()
        if keeper.guardian:
            keeper.guardian.release()
