"""While a bench is in use, no write to stdout or stderr waits for a terminal or a pipe."""

import atexit
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import TextIOWrapper

from gascal.services.terminal.outlet import Outlet

_lock = threading.Lock()
_outlets: list[Outlet] = []


def _by_destination(streams: list[object]) -> list[list[TextIOWrapper]]:
    """Streams to one terminal share a queue, which keeps their order. One in memory cannot block."""
    groups: dict[tuple[int, int], list[TextIOWrapper]] = {}
    for stream in streams:
        if isinstance(stream, TextIOWrapper):
            with suppress(OSError, ValueError):
                file = os.fstat(stream.fileno())
                if stream not in (group := groups.setdefault((file.st_dev, file.st_ino), [])):
                    group.append(stream)
    return list(groups.values())


def _outlet_of(stream: object) -> Outlet | None:
    return next((outlet for outlet in _outlets if stream in outlet.streams), None)


@contextmanager
def unblocked_output() -> Iterator[Outlet | None]:
    """Gives the outlet of stderr, if it needs one. What is still queued at the end is written later."""
    with ExitStack() as stack:
        with _lock:
            _outlets[:] = [outlet for outlet in _outlets if outlet.hold()]
            streams = sys.stderr, sys.stdout, sys.__stderr__, sys.__stdout__
            _outlets.extend(map(Outlet, _by_destination([each for each in streams if not _outlet_of(each)])))
            for outlet in _outlets:
                stack.callback(outlet.release)
            found = _outlet_of(sys.stderr)
            if found is None and sys.stderr and sys.stderr.isatty():  # a wrapper around the terminal
                found = _outlet_of(sys.__stderr__)
        yield found


def note_termination() -> None:
    """From now on a blocked terminal does not keep the process from exiting either."""
    for outlet in _outlets:
        outlet.terminated = True


@atexit.register
def _drain() -> None:
    for outlet in _outlets:
        outlet.drain()
