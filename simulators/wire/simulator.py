"""What the server needs of a simulated instrument."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from analysis.units import fields
from simulators.physics.world import World


class Reply(NamedTuple):
    """`data` is empty for silence. It goes out once the world's elapsed time has reached `due`.

    A reply that waits for a measurement has no data yet. Its `resume` gives the reply as it stands later.
    """

    data: bytes
    due: float
    resume: Callable[[], "Reply"] | None = None


class Simulator(ABC):
    """The protocol side of an instrument. `wiring` holds its driver's settings as plain data."""

    Settings: ClassVar[type[fields.Table]]
    # Real seconds of silence after which the instrument forgets half a request.
    longest_gap: ClassVar[float] = float("inf")

    def __init__(self, name: str, world: World, settings: fields.Table, wiring: Mapping[str, Any]) -> None:
        self.name = name
        self.world = world
        self.settings = settings
        self.line_echoes = bool(wiring.get("echo"))
        self._random = world.random(name)
        self._reply_due = 0.0
        self._unfinished: Callable[[], bytes] | None = None

    @abstractmethod
    def take_request(self, received: bytearray) -> bytes | None:
        """Remove the first whole request from `received` and return it, or None if there is none yet."""

    def exchange(self, request: bytes) -> Reply:
        return self._reply(lambda: self._answer(request))

    def _reply(self, work: Callable[[], bytes]) -> Reply:
        with self.world.lock:
            self._reply_due, self._unfinished = 0.0, None
            data = work()
            rest = self._unfinished
            return Reply(data, self._reply_due, None if rest is None else lambda: self._reply(rest))

    @abstractmethod
    def _answer(self, request: bytes) -> bytes:
        """Carry out a request, under the world's lock. May set `_reply_due` or `_unfinished` to wait."""


def take(received: bytearray, length: int) -> bytes | None:
    if len(received) < length:
        return None
    request = bytes(received[:length])
    del received[:length]
    return request


def take_through(received: bytearray, terminator: bytes) -> bytes | None:
    """Everything up to the end of the first match of the pattern `terminator`."""
    match = re.search(terminator, bytes(received))
    return take(received, match.end()) if match else None
