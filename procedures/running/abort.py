"""Stopping a run from outside. The request is noted, and acted on only where stopping is harmless."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from analysis import StoppedError
from analysis.notices import notice

_REASONS = {
    "SIGINT": "signal.interrupt",
    "SIGBREAK": "signal.ctrl_break",
    "SIGQUIT": "signal.quit",
    "SIGTSTP": "signal.suspend",
    "SIGTERM": "signal.terminate",
    "SIGHUP": "signal.hang_up",
}
# These freeze a background job when it, or another program of its pipeline, uses the terminal.
_IGNORED = ("SIGTTIN", "SIGTTOU")


class AbortedError(StoppedError):
    """Someone asked the run to stop."""


class Abort:
    """It is `unattended` after a termination or a closed terminal. Then nobody is waited for."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self.unattended = False
        # What the watch found while the run's thread was busy elsewhere.
        self.halted: Exception | None = None
        self._prompting = False
        self._attend: Callable[[], None] = self.check

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def check(self) -> None:
        if halted := self.halted:
            raise halted
        if self.reason is not None:
            raise AbortedError(self.reason)

    def attend(self) -> None:
        """For a dialogue that can poll while it waits. Raises where the run must leave the prompt."""
        # It may talk to instruments and commit, which no signal must cut short.
        prompting, self._prompting = self._prompting, False
        try:
            self._attend()
        finally:
            self._prompting = prompting
        self.check()

    @contextmanager
    def attending(self, attend: Callable[[], None]) -> Iterator[None]:
        self._attend = attend
        try:
            yield
        finally:
            self._attend = self.check

    @contextmanager
    def while_prompting(self) -> Iterator[None]:
        """Let a signal break into a wait for the operator, as a script's own dialogue may not poll."""
        if self.unattended:
            self.check()
        self._prompting = True
        try:
            yield
        finally:
            self._prompting = False

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        name = next(name for name in _REASONS if getattr(signal, name, None) == number)
        self.request(notice(_REASONS[name]))
        self.unattended |= name in ("SIGTERM", "SIGHUP")
        if self._prompting:
            self._prompting = False
            self.check()

    @contextmanager
    def on_signals(self, *, suspendable: bool = False) -> Iterator[None]:
        """Turn signals into requests, so that none cuts short a command, a commit or the clean-up.

        A command that moves nothing on a real bench is `suspendable`: the shell's job control stays as it is.
        """
        handlers: dict[str, Any] = dict.fromkeys(_REASONS, self._on_signal)
        if suspendable:
            del handlers["SIGTSTP"]
        else:
            handlers |= dict.fromkeys(_IGNORED, signal.SIG_IGN)
        before = {}
        for name, handler in (
            handlers.items() if threading.current_thread() is threading.main_thread() else ()
        ):
            # A signal that is ignored, as under nohup, is meant to leave the run alone.
            if (number := getattr(signal, name, None)) and signal.getsignal(number) is not signal.SIG_IGN:
                before[number] = signal.signal(number, handler)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
