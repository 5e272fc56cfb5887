"""What the runner and its guardian tell each other, in lines on two pipes.

The runner sends a briefing, then beats, then DONE. The guardian sends READY with its process id, then an
empty line at each tick. A pipe closes when its process dies, so while it is open no other has that id.
"""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from drivers import Identity

READY, DONE = b"ready ", b"done"
TICK_S = 0.25
# Long enough for a computer that swaps, and short enough to vent within 30 s.
SILENCE_S = 24.0
_LONGEST_TICK_S = 2.0


class Briefing(BaseModel):
    """All that the safe state needs, so that it depends on no file. `speed` is that of the bench's clock."""

    runner: int
    run_id: str
    database: str
    user: str
    bench_path: Path
    bench: dict[str, Any]
    roles: dict[str, str]
    connections: dict[str, str]
    identities: dict[str, Identity]
    speed: float
    silence_s: float


class Beat(BaseModel):
    suspect_tanks: set[str] = set()


def ticks(ended: Callable[[float], bool]) -> Iterator[float]:
    """The length of each tick. A long one counts as short: this process slept, and so did the other."""
    last = time.monotonic()
    while not ended(TICK_S):
        before, last = last, time.monotonic()
        yield min(last - before, _LONGEST_TICK_S)


def kill(process: int) -> None:
    with suppress(OSError):
        os.kill(process, getattr(signal, "SIGKILL", signal.SIGTERM))  # Windows terminates for any signal
