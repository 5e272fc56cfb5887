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
        self._waits: dict[object, float] = {}
        self._background: set[int] = set()

    def beat(self) -> None:
        if threading.get_ident() not in self._background:
            self._last = self._now

    @contextmanager
    def waiting(self, seconds: float) -> Iterator[None]:
        """For a wait that ends within this time, which may be infinite."""
        key, began = object(), self._now
        self.beat()
        self._waits[key] = began + seconds - _COVERED_S
        try:
            yield
        finally:
            del self._waits[key]
            self.beat()
            if self._now - began > _SLOW_S:  # also in the background, as the run may have queued behind it
                self._last = self._now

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
        return self._last + self.patience >= before or any(end > before for end in [*self._waits.values()])
