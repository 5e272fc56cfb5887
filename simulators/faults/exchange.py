"""One request on its way through the faults that are due, and what they do to its reply."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

from simulators.faults.fault import Fault, FaultKind, Schedule
from simulators.wire.simulator import Reply, Simulator

_LATE_BY = 1.5
_SPLIT_GAP = 0.02
_DOUBLED_AFTER = 0.05
_NO_REPLY = Reply(b"", 0.0)


class Piece(NamedTuple):
    """Goes out `delay` real seconds after the piece before it."""

    delay: float
    data: bytes


def damaged(fault: Fault, request: bytes, reply: bytes, random: Random) -> list[Piece] | None:
    """None where the fault would change nothing."""
    if fault.kind == "echo":
        return [Piece(0.0, request + reply)]
    if not reply:
        return None
    match fault.kind:
        case "silence":
            return []
        case "late":
            return [Piece(fault.delay or _LATE_BY, reply)]
        case "doubled":
            return [Piece(fault.delay or _DOUBLED_AFTER, reply)]
        case "split" if len(reply) > 1:
            cuts = sorted(random.sample(range(1, len(reply)), min(fault.pieces, len(reply)) - 1))
            gap = fault.delay or _SPLIT_GAP
            spans = pairwise([0, *cuts, len(reply)])
            return [Piece(gap if start else 0.0, reply[start:end]) for start, end in spans]
        case "truncated" if (fault.keep or 0) < len(reply):
            keep = random.randrange(len(reply) > 1, len(reply)) if fault.keep is None else fault.keep
            return [Piece(0.0, reply[:keep])]
        case "corrupt" if -len(reply) <= (fault.position or 0) < len(reply):
            changed = bytearray(reply)
            position = random.randrange(len(reply)) if fault.position is None else fault.position
            mask = 1 << random.randrange(8) if fault.flips == "bit" else random.randrange(1, 256)
            changed[position] ^= mask
            return [Piece(0.0, bytes(changed))]
    return None


class Injected(NamedTuple):
    """`clean` is None where the instrument never made a sound reply."""

    kind: FaultKind
    request: bytes
    clean: bytes | None
    sent: bytes
    instrument: str


class Exchange:
    """Faults of the instrument add up. Of those of the wire, the first that changes anything strikes."""

    def __init__(
        self, simulator: Simulator, request: bytes, due: Sequence[Schedule], log: Callable[[Injected], None]
    ) -> None:
        self.drops_link = False
        # What comes once more just after the next request, and how long that request's own reply takes.
        self.copy: Piece | None = None
        self._simulator = simulator
        self._request = request
        self._due = due
        self._log = log
        self._is_lost = False
        self._struck: list[tuple[Schedule, bytes | None]] = []
        self._has_reading = False

    def start(self) -> Reply:
        for schedule in self._due:
            fault = schedule.fault
            if self._is_lost:
                break
            if fault.kind == "restart":
                self._simulator.restart()
                self._is_lost = self.drops_link = fault.drops_link
            elif not fault.carried_out:
                self._is_lost, self.drops_link = True, fault.kind == "drop"
            elif fault.kind != "swap":
                continue
            self._struck.append((schedule, None))
        return _NO_REPLY if self._is_lost else self._work(lambda: self._simulator.exchange(self._request))

    def _first(self, kind: FaultKind) -> Schedule | None:
        return next((schedule for schedule in self._due if schedule.fault.kind == kind), None)

    def _work(self, step: Callable[[], Reply]) -> Reply:
        readings = self._simulator.readings
        frozen, failed = self._first("frozen") is not None, self._first("fault_code") is not None
        with self._simulator.world.lock, readings.spoilt(frozen=frozen, failed=failed):
            before = readings.taken
            reply = step()
            self._has_reading |= readings.taken > before
        resume = reply.resume
        return reply if resume is None else reply._replace(resume=lambda: self._work(resume))

    def finish(self, reply: bytes) -> list[Piece]:
        """What goes out in place of `reply`."""
        pieces = [] if self._is_lost else self._spoil(reply)
        sent = b"".join(piece.data for piece in pieces) + (self.copy.data if self.copy else b"")
        for schedule, clean in self._struck:
            schedule.count_strike()
            self._log(Injected(schedule.fault.kind, self._request, clean, sent, self._simulator.name))
        return pieces

    def _spoil(self, reply: bytes) -> list[Piece]:
        if self._has_reading and (schedule := self._first("fault_code") or self._first("frozen")):
            self._struck.append((schedule, None))
        if (schedule := self._first("decimal_comma")) and (
            changed := self._simulator.with_decimal_comma(reply)
        ) != reply:
            self._struck.append((schedule, reply))
            reply = changed
        for schedule in self._due:
            self.drops_link = schedule.fault.kind == "drop"
            pieces = [] if self.drops_link else damaged(schedule.fault, self._request, reply, schedule.random)
            if pieces is not None:
                self._struck.append((schedule, reply))
                self.copy = pieces[0] if schedule.fault.kind == "doubled" else None
                return pieces
        return [Piece(0.0, reply)]


class Unplugging(Exchange):
    """The link drops under the request, because another instrument takes the place of this one."""

    def start(self) -> Reply:
        self._is_lost = self.drops_link = True
        self._log(Injected("swap", self._request, None, b"", self._simulator.name))
        return _NO_REPLY
