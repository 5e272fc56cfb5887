"""A bounded queue in front of one terminal, pipe or file, and the only thread that waits for it."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import TextIOWrapper
from typing import Any, NamedTuple, Protocol

CAPACITY = 1_000_000  # characters
# An entry takes memory too, however short its text is.
_ENTRY_SIZE = 50
_PIECE = 2048
_REDRAW_S = 0.25
# After so long without progress the output counts as blocked: during a run, and after it.
_RUN_PATIENCE_S = 0.2
_PATIENCE_S = 2.0


class Status(Protocol):
    """Lines at the bottom of a terminal, of which only the newest state matters."""

    def draw(self) -> None: ...

    def hide(self) -> None: ...


class _Entry(NamedTuple):
    show: Callable[[], object]
    size: int
    lines: int
    keep: bool


class Outlet:
    """It takes over `write` and `flush` of its streams, which also catches a log handler that holds one.

    It gives them back when no run holds it and all is written. After a termination it keeps them.
    """

    def __init__(self, streams: list[TextIOWrapper]) -> None:
        self.streams = streams
        self.terminated = False
        self._changed = threading.Condition()
        self._queue = deque[_Entry]()
        self._size = self._dropped = 0
        self._holders = 1
        self._busy = self._closed = self._mid_line = False
        self._status: Status | None = None
        self._stale = False
        self._moved = self._drawn = -math.inf
        self._process = os.getpid()
        self._thread = threading.Thread(target=self._work, name="output", daemon=True)
        self._replaced: list[tuple[object, str, object]] = []
        for stream in streams:
            self._take_over(stream, str)
            self._take_over(stream.buffer, bytes)
        self._thread.start()

    def _take_over(self, stream: Any, kind: type) -> None:
        direct_write, direct_flush = stream.write, stream.flush

        def write(data: Any) -> Any:
            text = bytes(data) if kind is bytes and isinstance(data, bytearray | memoryview) else data
            if self._is_bypassed():
                return direct_write(data)
            if not isinstance(text, kind):
                raise TypeError(f"write() argument must be {kind.__name__}, not {type(data).__name__}")
            if data:
                self.put(partial(self._write, stream, text), text)
            return len(data)

        def flush() -> None:
            if self._is_bypassed():
                direct_flush()
            elif not self.terminated:  # so that what was printed comes before the prompt of an input()
                self._wait(self._is_idle, _RUN_PATIENCE_S, time.monotonic() + _RUN_PATIENCE_S)

        for name, function in (("write", write), ("flush", flush)):
            with suppress(TypeError):  # it has no attributes of its own
                self._replaced.append((stream, name, vars(stream).get(name)))
                setattr(stream, name, function)

    def _is_bypassed(self) -> bool:
        """A forked process has no writer thread."""
        return self._closed or threading.get_ident() == self._thread.ident or os.getpid() != self._process

    def _is_idle(self) -> bool:
        return not (self._queue or self._busy)

    def _wait(self, done: Callable[[], bool], patience: float, deadline: float = math.inf) -> None:
        with self._changed:
            while not done() and (left := min(self._moved + patience, deadline) - time.monotonic()) > 0:
                self._changed.wait(min(left, _RUN_PATIENCE_S))

    def put(self, show: Callable[[], object], text: Any = "", *, keep: bool = False) -> None:
        """The writer thread calls `show`, which writes `text`. What it is to `keep` is never dropped."""
        lines = text.count("\n" if isinstance(text, str) else b"\n")
        with self._changed:
            in_run, may_drop = bool(self._holders), bool(self._holders) or self.terminated
            patience = _RUN_PATIENCE_S if in_run else _PATIENCE_S if may_drop else math.inf
            self._wait(lambda: self._size < CAPACITY, patience)
            if not (closed := self._closed):
                self._drop_oldest()
                if self._is_idle():
                    self._moved = time.monotonic()
                self._queue.append(_Entry(show, len(text) + _ENTRY_SIZE, lines, keep))
                self._size += self._queue[-1].size
                self._changed.notify_all()
                if not in_run:
                    self._wait(self._is_idle, _PATIENCE_S)
        if closed:
            show()

    def _drop_oldest(self) -> None:
        """The newest messages say how the bench was left."""
        kept = []
        while self._size >= CAPACITY and self._queue:
            if (entry := self._queue.popleft()).keep:
                kept.append(entry)
            else:
                self._size -= entry.size
                self._dropped += entry.lines
        self._queue.extendleft(reversed(kept))

    def redraw(self, status: Status) -> None:
        """It is drawn when nothing else waits, so a slow terminal loses redraws before any message."""
        with self._changed:
            if not self._stale:
                self._changed.notify_all()
            self._status, self._stale = status, True

    def hold(self) -> bool:
        """False if it has given its streams back."""
        with self._changed:
            self._holders += 1
            return not self._closed

    def release(self) -> None:
        with self._changed:
            self._holders -= 1
            if not self._holders:
                if self._is_idle():
                    self._moved = time.monotonic()
                self._changed.notify_all()
                self._wait(self._is_idle if self.terminated else lambda: self._closed, _PATIENCE_S)

    def drain(self) -> None:
        """Before the process exits. Unless it was told to terminate, its output is worth the wait."""
        try:
            if os.getpid() == self._process:
                self._wait(self._is_idle, _PATIENCE_S if self.terminated else math.inf)
        except KeyboardInterrupt:
            self.terminated = True

    def _write(self, stream: Any, data: Any) -> None:
        if self._status:
            self._status.hide()
        self._mid_line = data[-1:] not in ("\n" if isinstance(data, str) else b"\n")
        for start in range(0, len(data), _PIECE):
            piece = data[start : start + _PIECE]
            try:
                stream.write(piece)
            except UnicodeEncodeError:
                stream.write(piece.encode(stream.encoding, "replace").decode(stream.encoding))
            stream.flush()
            self._moved = time.monotonic()

    def _next(self) -> Callable[[], object] | None:
        while True:
            if self._dropped:
                count, self._dropped = self._dropped, 0
                note = f"Warning: the output was blocked, and {count} line(s) of it were dropped here.\n"
                return partial(self._write, self.streams[0], "\n" * self._mid_line + note)
            if self._queue:
                entry = self._queue.popleft()
                self._size -= entry.size
                self._mid_line &= not entry.lines
                return entry.show
            if not (self._holders or self.terminated):
                return None
            due = self._drawn + _REDRAW_S - time.monotonic()
            if self._status and self._stale and not self._mid_line and due <= 0:
                self._stale, self._drawn = False, time.monotonic()
                return self._status.draw
            self._changed.wait(due if self._stale and due > 0 else None)

    def _work(self) -> None:
        if sys.platform != "win32":  # or a write by a background job could stop the whole process
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU])
        while True:
            with self._changed:
                self._busy = False
                self._changed.notify_all()
                if (show := self._next()) is None:
                    self._give_back()
                    return
                self._busy, self._moved = True, time.monotonic()
            with suppress(Exception, SystemExit):  # a closed terminal or pipe must not end a run
                show()

    def _give_back(self) -> None:
        for stream, name, before in reversed(self._replaced):
            vars(stream).pop(name, None)
            if before:
                setattr(stream, name, before)
        self._closed = True
        self._changed.notify_all()
