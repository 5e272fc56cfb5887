"""The bench's time: real, faster than real, or jumping."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Protocol

from acquisition.elapsed import Elapsed, Gap
from acquisition.heartbeat import Heartbeat

_GAP_POLL_S = 0.25


class BenchClock(Protocol):
    """What drivers ask of a clock, and more.

    One that `jumps` moves only when the run sleeps. If it `is_followed`, a person sees the run as it goes.
    """

    speed: float
    jumps: bool
    is_followed: bool
    heartbeat: Heartbeat

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def every(self, seconds: float, action: Callable[[], None]) -> AbstractContextManager[None]:
        """Call `action` at this interval, whatever the caller is waiting for."""

    def alongside(self) -> AbstractContextManager[None]:
        """While the caller works as one of the sampler's workers."""

    def finding_gaps(self) -> AbstractContextManager[None]:
        """Meanwhile, a time in which the computer slept or this process stood still is a gap."""

    def take_gaps(self) -> list[Gap]:
        """Those found since the last call."""


class RunningClock:
    """UTC that never steps when the computer's clock is set, and that goes on while the computer sleeps.

    `speed` above 1 is for simulations.
    """

    jumps, is_followed = False, True

    def __init__(self, speed: float = 1.0, not_before: float = 0.0) -> None:
        self.speed = speed
        self.heartbeat = Heartbeat()
        self._epoch = max(time.time(), not_before)
        self._elapsed = Elapsed()

    def now(self) -> float:
        return self._epoch + self._elapsed.seconds() * self.speed

    def sleep(self, seconds: float) -> None:
        with self.heartbeat.waiting(math.inf):
            time.sleep(max(seconds, 0.0) / self.speed)

    @contextmanager
    def every(self, seconds: float, action: Callable[[], None]) -> Iterator[None]:
        ended = threading.Event()

        def repeat() -> None:
            with self.heartbeat.in_background():
                while not ended.wait(seconds / self.speed):
                    action()

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            with self.heartbeat.waiting(math.inf):  # the action may be waiting out a time-out
                thread.join()

    def alongside(self) -> AbstractContextManager[None]:
        return nullcontext()

    @contextmanager
    def finding_gaps(self) -> Iterator[None]:
        def poll() -> None:
            self._elapsed.seconds()

        poll()
        self._elapsed.polled = True
        try:
            with self.every(_GAP_POLL_S * self.speed, poll):
                yield
        finally:
            self._elapsed.polled = False

    def take_gaps(self) -> list[Gap]:
        return [Gap(*(self._epoch + each * self.speed for each in gap)) for gap in self._elapsed.take_gaps()]


class JumpingClock:
    """Simulated time that passes only by sleeping, which takes no real time.

    Only the thread that made the clock moves it. The sampler's workers wait side by side, so their waits
    must not add up, and results must not depend on which of them runs first.
    """

    jumps, is_followed = True, False

    def __init__(self, not_before: float = 0.0) -> None:
        self.speed = 1.0
        self.heartbeat = Heartbeat()
        self._now = float(max(int(time.time()), math.ceil(not_before)))
        self._keeper = threading.get_ident()
        self._workers: set[int] = set()
        self._due: dict[tuple[float, Callable[[], None]], float] = {}
        self._acting = False

    def now(self) -> float:
        return self._now

    def _move_to(self, moment: float) -> None:
        self._now = max(self._now, moment)

    def sleep(self, seconds: float) -> None:
        if threading.get_ident() != self._keeper or self._keeper in self._workers:
            return
        end = self.now() + seconds
        while not self._acting and self._due and (due := min(self._due.values())) <= end:
            interval, action = task = min(self._due, key=self._due.__getitem__)
            self._move_to(due)
            self._due[task], self._acting = self.now() + interval, True
            try:
                action()
            finally:
                self._acting = False
        self._move_to(end)

    @contextmanager
    def every(self, seconds: float, action: Callable[[], None]) -> Iterator[None]:
        self._due[seconds, action] = self.now() + seconds
        try:
            yield
        finally:
            del self._due[seconds, action]

    @contextmanager
    def alongside(self) -> Iterator[None]:
        self._workers.add(threading.get_ident())
        try:
            yield
        finally:
            self._workers.discard(threading.get_ident())

    def finding_gaps(self) -> AbstractContextManager[None]:
        return nullcontext()

    def take_gaps(self) -> list[Gap]:
        """The simulated bench stands still whenever the computer does."""
        return []


def timestamp(seconds: float) -> str:
    """ISO 8601 in UTC, to the second."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def spoken_duration(seconds: float) -> str:
    """Such as "45 s", "12 min" or "3 h 05 min"."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
