"""One request on its way through the faults that are due."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simulators.faults.damage import Piece, damaged
from simulators.faults.fault import FaultKind
from simulators.faults.schedule import Schedule
from simulators.wire.simulator import Reply, Simulator

_NO_REPLY = Reply(b"", 0.0)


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
