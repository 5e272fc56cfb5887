"""Reading an idle bench while a page shows it. Nothing moves and nothing is stored."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from acquisition.instruments.monitoring import look
from acquisition.instruments.sampler import Sampler
from acquisition.instruments.station import Station
from gascal.console.live.live_state import LiveState

_LOOK_S = 1.0


def file_version(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


def keep_looking(
    station: Station, live: LiveState, wanted: Callable[[], bool], claimed: threading.Event
) -> None:
    """While it is `wanted`, and until a job has `claimed` the bench. A silent instrument is tried anew."""
    with Sampler(station) as sampler:
        live.enter("watching")
        while wanted() and not claimed.is_set():
            began, faults = time.monotonic(), dict(live.faults)
            for name in station.bench.file.instruments:
                if name not in station.identities and not claimed.is_set():
                    found = station.open([name])
                    faults[name] = " ".join(each.message for each in found if each.severity != "warning")
            with live.changing():
                live.faults = faults
                live.connected(station.identities)
            live.looked(look(station, sampler, _LOOK_S))
            claimed.wait(began + _LOOK_S - time.monotonic())
