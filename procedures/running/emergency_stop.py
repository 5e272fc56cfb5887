"""Makes the bench safe when the run must stop and its own thread is busy elsewhere."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from copy import copy

from acquisition.clock import RunningClock
from acquisition.instruments.safety import SafeStep, make_safe
from acquisition.instruments.station import Station
from acquisition.operator.dialogue import Nobody
from acquisition.operator.operator import Operator
from acquisition.store.records import Request
from analysis import StoppedError
from procedures.running.abort import Abort
from procedures.running.errors import SafetyLimitError, pause_error

# Both in real time. The run's own thread stops better, as it can talk to the operator.
GRACE_S = 2.0
_POLL_S = 0.25


class _RelievedError(Exception):
    """The run's own thread has begun the safe state."""


class _ClockUntilRelieved(RunningClock):
    def __init__(self, speed: float, relieved: threading.Event) -> None:
        super().__init__(speed)
        self._relieved = relieved

    def sleep(self, seconds: float) -> None:
        if self._relieved.wait(seconds / self.speed):
            raise _RelievedError


class EmergencyStop:
    """`cause` is why the run must end. `steps` are those that were taken here, at the time `acted`."""

    def __init__(self, station: Station, abort: Abort, requests: Callable[[], list[Request]]) -> None:
        self.cause: Exception | None = None
        self.steps: list[SafeStep] = []
        self.acted: float | None = None
        self._station, self._abort, self._requests = station, abort, requests
        self._expected: Exception | None = None
        self._since: float | None = None
        self._relieved = threading.Event()

    @contextmanager
    def armed(self) -> Iterator[None]:
        """Only the run's thread can move a jumping clock, so no other could wait for a vent there."""
        clock = self._station.clock
        try:
            with nullcontext() if clock.jumps else clock.every(_POLL_S * clock.speed, self._poll):
                yield
        finally:
            self._abort.halted = None

    def stop(self, cause: Exception) -> None:
        """From any thread. The run's next check or prompt raises `cause`. A broken limit outranks others."""
        outranks = isinstance(cause, SafetyLimitError) and not isinstance(self.cause, SafetyLimitError)
        if self.cause is None or outranks:
            self.cause = cause
            if not self._relieved.is_set():
                self._abort.halted = cause

    def expect(self, cause: Exception) -> Exception:
        """For what the run's thread raises itself, as it may be held up on its way out."""
        self._expected = self._expected or cause
        return cause

    def relieve(self) -> None:
        """The run's thread now makes the bench safe itself."""
        self._relieved.set()
        self._abort.halted = None

    def _reason_to_stop(self) -> Exception | None:
        if known := self.cause or self._expected:
            return known
        try:
            self._abort.check()
            return next((pause_error(each) for each in self._requests() if each.kind == "pause"), None)
        except StoppedError as error:
            return error

    def _poll(self) -> None:
        if self._relieved.is_set() or self.acted is not None or not (cause := self._reason_to_stop()):
            return
        self._since = self._since or time.monotonic()
        if time.monotonic() - self._since >= GRACE_S and not self._relieved.is_set():
            self.stop(cause)
            self._station.halted, self.acted = cause, self._station.clock.now()
            self._secure()

    def _secure(self) -> None:
        """The dialogue belongs to the run's thread, so the operator's steps wait for that."""
        station = copy(self._station)
        station.operator = Operator(Nobody())
        station.clock = _ClockUntilRelieved(station.clock.speed, self._relieved)
        with suppress(_RelievedError):
            self.steps = make_safe(station)
