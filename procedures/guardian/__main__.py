"""The guardian's own process. It waits until the run ends, in good order or not."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from acquisition.instruments.station import Station
from acquisition.locks import guardian_lock, leave_stop_markers
from analysis.notices import notice
from procedures.guardian.logoff import delaying_logoff
from procedures.guardian.protocol import DONE, READY, Beat, Briefing, kill, ticks
from procedures.guardian.takeover import prepared_station, record, secure

_DYING_S = 3.0


def _say(line: bytes) -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), line + b"\n")


class _Runner:
    """What the guardian hears of it."""

    def __init__(self, lines: Iterator[bytes], station: Station) -> None:
        self.silent_s = 0.0
        self.done = False
        self.closed = threading.Event()
        threading.Thread(target=self._listen, args=(lines, station), daemon=True).start()

    def _listen(self, lines: Iterator[bytes], station: Station) -> None:
        with suppress(OSError):
            for line in lines:
                self.silent_s, self.done = 0.0, line.strip() == DONE
                if self.done:
                    break
                with suppress(ValueError):  # it died in mid-line
                    station.suspect_tanks = Beat.model_validate_json(line).suspect_tanks
        self.closed.set()


def _trouble(runner: _Runner, briefing: Briefing, logoff: threading.Event) -> str | None:
    """Waits for the run's end, and gives the reason to act, if there is one."""
    for seconds in ticks(runner.closed.wait):
        runner.silent_s += seconds
        if logoff.is_set():
            return notice("guardian.logoff")
        if runner.silent_s > briefing.silence_s:
            return notice("guardian.hung", seconds=briefing.silence_s)
        _say(b"")
    return None if runner.done else notice("guardian.died")


def main() -> None:
    # At a shutdown the runner gets these too, and may not live to finish its safe state.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    lines = iter(sys.stdin.buffer)
    briefing = Briefing.model_validate_json(next(lines))
    station, bench = prepared_station(briefing), (briefing.bench_path, briefing.connections.values())
    with guardian_lock(*bench), delaying_logoff() as logoff:
        runner = _Runner(lines, station)
        _say(READY + str(os.getpid()).encode())
        if reason := _trouble(runner, briefing, logoff):
            noticed = time.time()
            if not runner.closed.is_set():
                with suppress(OSError):  # in case it cannot be killed
                    leave_stop_markers(*bench)
                kill(briefing.runner)
                runner.closed.wait(_DYING_S)
            with station:
                steps = secure(station)
            record(briefing, reason, noticed, steps)


if __name__ == "__main__":
    main()
    os._exit(0)  # the runner waits for this, and a thread may still be reading
