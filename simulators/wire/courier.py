"""Sends a line's replies, at once or after a real delay."""

import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from simulators.wire.simulator import Simulator


class _Parcel(NamedTuple):
    due: float
    # A device on a serial line knows nothing of connections. Any other reply belongs to its socket.
    lane: Simulator | socket.socket
    data: bytes


class Courier:
    """A reply never overtakes an earlier one of its lane."""

    def __init__(self, name: str) -> None:
        self.listeners: list[socket.socket] = []
        self._parcels: list[_Parcel] = []
        self._changed = threading.Condition()
        self._is_closed = False
        self._thread = threading.Thread(target=self._deliver, name=name, daemon=True)

    def send(self, sender: Simulator, asker: socket.socket, pieces: Iterable[tuple[float, bytes]]) -> None:
        """Each piece comes with its delay after the one before."""
        lane = sender if sender.is_on_serial_line else asker
        for delay, data in pieces:
            with self._changed:
                waiting = [parcel.due for parcel in self._parcels if parcel.lane is lane]
                if delay or waiting:
                    self._parcels.append(_Parcel(max([time.monotonic(), *waiting]) + delay, lane, data))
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
                parcel = min(self._parcels, key=lambda parcel: parcel.due, default=None)
                if parcel is None or parcel.due > time.monotonic():
                    self._changed.wait(None if parcel is None else parcel.due - time.monotonic())
                    continue
                self._parcels.remove(parcel)
                # With nobody listening, the bytes are lost.
                for listener in self.listeners[-1:] if isinstance(parcel.lane, Simulator) else [parcel.lane]:
                    with suppress(OSError):
                        listener.sendall(parcel.data)
