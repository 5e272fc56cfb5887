"""What the server needs of a simulated instrument."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

from analysis.units import fields
from simulators.physics.world import World

# The point in a number, but not in a version such as 02.00.07 or a name such as 101.00bara.
_DECIMAL_POINT = re.compile(rb"(?<![.0-9])([0-9]+)\.(?=[0-9]+(?![.0-9]|bar))")


class Readings:
    """The point that an instrument's readings pass, where they can freeze or fail."""

    def __init__(self) -> None:
        self.taken = 0
        self._latest: dict[Hashable, float] = {}
        self._is_frozen = self._has_failed = False

    def shown(self, channel: Hashable, measured: float) -> float:
        """NaN stands for a failed sensor. An instrument that `has_fault_code` turns it into its own code."""
        self.taken += 1
        if self._has_failed:
            return math.nan
        if self._is_frozen:
            return self._latest.setdefault(channel, measured)
        self._latest[channel] = measured
        return measured

    @contextmanager
    def spoilt(self, *, frozen: bool, failed: bool) -> Iterator[None]:
        self._is_frozen, self._has_failed = frozen, failed
        try:
            yield
        finally:
            self._is_frozen = self._has_failed = False


class Reply(NamedTuple):
    """`data` is empty for silence. It goes out once the world's elapsed time has reached `due`.

    A reply that waits for a measurement has no data yet. Its `resume` gives the reply as it stands later.
    """

    data: bytes
    due: float
    resume: Callable[[], "Reply"] | None = None


class Simulator(ABC):
    """The protocol side of an instrument. `wiring` holds its driver's settings as plain data."""

    Settings: ClassVar[type[fields.Table]] = fields.Table
    # Real seconds of silence after which the instrument forgets half a request.
    longest_gap: ClassVar[float] = float("inf")
    # Whether numbers go out as decimal text.
    writes_decimals: ClassVar[bool] = True
    # Both need every reading to pass through `self.readings.shown`.
    can_freeze: ClassVar[bool] = False
    has_fault_code: ClassVar[bool] = False
    # The attributes that a restart leaves as they are.
    outlives_restart: ClassVar[tuple[str, ...]] = ("readings", "converter")
    # The pattern that ends a request. Any other framing replaces `take_request`.
    _request_end = b"\n"

    def __init__(self, name: str, world: World, settings: fields.Table, wiring: Mapping[str, Any]) -> None:
        self.name = name
        self.world = world
        self.settings = settings
        self.wiring = wiring
        self.readings = Readings()
        self.line_echoes = bool(wiring.get("echo"))
        self._random = world.random(name)
        self._powered_at = 0.0
        self._reply_due = 0.0
        self._unfinished: Callable[[], bytes] | None = None
        self._power_on()

    def _power_on(self) -> None:  # noqa: B027
        """Set up the instrument's own state: at the start, and again at each restart."""

    @property
    def is_on_serial_line(self) -> bool:
        """False where the instrument itself holds the socket, so that a reply dies with its connection."""
        return True

    def is_meant(self, request: bytes) -> bool:
        """False for a request to another address, which this instrument's faults then leave alone."""
        return True

    def with_decimal_comma(self, reply: bytes) -> bytes:
        # An identity holds that word, and its version is no number.
        return reply if b"SIMULATED" in reply else _DECIMAL_POINT.sub(rb"\1,", reply)

    def restart(self) -> None:
        """Power off and on: the instrument is as it was built."""
        with self.world.lock:
            self._let_go()
            state = vars(self)
            kept = {key: state[key] for key in self.outlives_restart if key in state}
            built = self.name, self.world, self.settings, self.wiring
            # Other threads read what the base class sets, so that must never be missing.
            for key in state.keys() - kept.keys() - {"name", "world", "settings", "wiring", "line_echoes"}:
                del state[key]
            type(self).__init__(self, *built)
            state.update(kept, _powered_at=self.world.elapsed)

    def _let_go(self) -> None:  # noqa: B027
        """Stop driving the bench, as the power fails. For controllers."""

    def take_request(self, received: bytearray) -> bytes | None:
        """Remove the first whole request from `received` and return it, or None if there is none yet."""
        return take_through(received, self._request_end)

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


class TextSimulator(Simulator):
    """An instrument that takes lines of ASCII text, and ends its replies with CR LF."""

    @abstractmethod
    def answer(self, request: str) -> str | None:
        """The reply to a line, both without their ends. None is silence."""

    def _answer(self, request: bytes) -> bytes:
        reply = self.answer(request.decode("ascii", "replace").rstrip("\r\n"))
        return b"" if reply is None else reply.encode("ascii", "replace") + b"\r\n"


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
