"""Sends a line's replies, at once or after a real delay."""

import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from simulators.wire.simulator import Simulator


class _Queued(NamedTuple):
    due: float
    # A device on a serial line knows nothing of connections. Any other reply belongs to its socket.
    lane: Simulator | socket.socket
    data: bytes


class ReplySender:
    """A reply never overtakes an earlier one of its lane."""

    def __init__(self, name: str) -> None:
        self.listeners: list[socket.socket] = []
        self._queue: list[_Queued] = []
        self._changed = threading.Condition()
        self._is_closed = False
        self._thread = threading.Thread(target=self._deliver, name=name, daemon=True)

    def send(self, sender: Simulator, asker: socket.socket, pieces: Iterable[tuple[float, bytes]]) -> None:
        """Each piece comes with its delay after the one before."""
        lane = sender if sender.is_on_serial_line else asker
        for delay, data in pieces:
            with self._changed:
                waiting = [queued.due for queued in self._queue if queued.lane is lane]
                if delay or waiting:
                    self._queue.append(_Queued(max([time.perf_counter(), *waiting]) + delay, lane, data))
                    if self._thread.ident is None:
                        self._thread.start()
                    self._changed.notify()
                    continue
            asker.sendall(data)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join()

    def _deliver(self) -> None:
        with self._changed:
            while not self._is_closed:
                queued = min(self._queue, key=lambda queued: queued.due, default=None)
                if queued is None or queued.due > time.perf_counter():
                    self._changed.wait(None if queued is None else queued.due - time.perf_counter())
                    continue
                self._queue.remove(queued)
                # With nobody listening, the bytes are lost.
                for listener in self.listeners[-1:] if isinstance(queued.lane, Simulator) else [queued.lane]:
                    with suppress(OSError):
                        listener.sendall(queued.data)
