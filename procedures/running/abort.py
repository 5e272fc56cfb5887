"""Stopping a run from outside. The request is noted, and acted on only where stopping is harmless."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from analysis import StoppedError

_SIGNALS = {
    "SIGINT": "Ctrl-C was pressed.",
    "SIGBREAK": "Ctrl-Break was pressed.",
    "SIGTERM": "The process was told to terminate.",
    "SIGHUP": "The terminal was closed.",
}


class AbortedError(StoppedError):
    """Someone asked the run to stop."""


class Abort:
    def __init__(self) -> None:
        self.reason: str | None = None
        self._unattended = False
        self._prompting = False
        self._attend: Callable[[], None] = self.check

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def check(self) -> None:
        if self.reason is not None:
            raise AbortedError(self.reason)

    def attend(self) -> None:
        """For a dialogue that can poll while it waits. Raises where the run must leave the prompt."""
        self._attend()

    @contextmanager
    def attending(self, attend: Callable[[], None]) -> Iterator[None]:
        self._attend = attend
        try:
            yield
        finally:
            self._attend = self.check

    @contextmanager
    def while_prompting(self) -> Iterator[None]:
        """Let a signal break into a wait for the operator, the one wait that cannot poll."""
        if self._unattended:
            self.check()
        self._prompting = True
        try:
            yield
        finally:
            self._prompting = False

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        name = next(name for name in _SIGNALS if getattr(signal, name, None) == number)
        self.request(_SIGNALS[name])
        self._unattended |= name in ("SIGTERM", "SIGHUP")
        if self._prompting:
            self._prompting = False
            self.check()

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """Turn signals into requests, so that none cuts short a command, a commit or the clean-up."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in _SIGNALS if in_main_thread and hasattr(signal, name)]
        # A signal that is ignored, as under nohup, is meant to leave the run alone.
        wanted = [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]
        before = {number: signal.signal(number, self._on_signal) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
