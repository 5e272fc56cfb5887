"""Whether a run makes progress, or waits for something that will come."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

# The guardian's own patience covers this much of any wait.
_COVERED_S = 15.0
_SLOW_S = 0.4


class Heartbeat:
    """Its time passes only by `tick`, so the computer's sleep counts for nothing.

    `patience` is how long the run may now work without a beat. It is `urgent` while the bench is made safe.
    """

    def __init__(self) -> None:
        self.patience = 0.0
        self.urgent = False
        self._now = self._last = 0.0
        self._waits: dict[object, tuple[int, float]] = {}
        self._background: set[int] = set()
        self._lines: dict[int, object] = {}

    def beat(self) -> None:
        if threading.get_ident() not in self._background:
            self._last = self._now

    @contextmanager
    def waiting(self, seconds: float) -> Iterator[None]:
        """For a wait that ends within this time, which may be infinite."""
        key, thread, began = object(), threading.get_ident(), self._now
        self.beat()
        self._waits[key] = thread, began + seconds - _COVERED_S
        try:
            yield
        finally:
            del self._waits[key]
            self.beat()
            if self._now - began > _SLOW_S and self._may_hold_up_run(thread):
                self._last = self._now

    @contextmanager
    def working(self) -> Iterator[None]:
        """For work in the middle of one of this thread's waits, which must not hide a hang in it."""
        thread = threading.get_ident()
        own = {key: wait for key, wait in self._waits.copy().items() if wait[0] == thread}
        self.beat()
        self._waits.update(dict.fromkeys(own, (thread, 0.0)))
        try:
            yield
        finally:
            self._waits.update(own)

    @contextmanager
    def using(self, line: object) -> Iterator[None]:
        """While this thread uses an instrument's line, or queues for it."""
        thread = threading.get_ident()
        outer, self._lines[thread] = self._lines.get(thread), line
        try:
            yield
        finally:
            if outer is None:
                del self._lines[thread]
            else:
                self._lines[thread] = outer

    def _may_hold_up_run(self, thread: int) -> bool:
        """One in the background does so only on a line that the run wants too."""
        if thread not in self._background:
            return True
        lines = self._lines.copy()
        return any(line is lines.get(thread) for user, line in lines.items() if user not in self._background)

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """This thread goes on when the run hangs, so its work is no sign of life."""
        self._background.add(threading.get_ident())
        try:
            yield
        finally:
            self._background.discard(threading.get_ident())

    def tick(self, seconds: float) -> bool:
        """Let time pass, and say whether the run was alive in it."""
        before, self._now = self._now, self._now + seconds
        return self._last + self.patience >= before or any(
            end > before and self._may_hold_up_run(thread) for thread, end in self._waits.copy().values()
        )
