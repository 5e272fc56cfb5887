"""Keeping the computer from going to sleep by itself."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def _hold(ended: threading.Event) -> None:
    with suppress(Exception):  # a computer that sleeps all the same leaves a gap, which is recorded
        from wakepy import keep

        # With no handler, Python would print the library's warnings in the middle of the run's display.
        if not (log := logging.getLogger("wakepy")).handlers:
            log.addHandler(logging.NullHandler())
        with keep.running(on_fail="pass"):
            ended.wait()


@contextmanager
def kept_awake() -> Iterator[None]:
    """In a thread that nobody waits for, as a desktop's services may be absent or may hang."""
    ended = threading.Event()
    threading.Thread(target=_hold, args=(ended,), name="awake", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
