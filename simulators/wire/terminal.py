"""One device's end of a connection."""

from collections.abc import Callable

from simulators.faults.exchange import Exchange, Piece
from simulators.faults.injector import FaultInjector
from simulators.wire.simulator import Reply, Simulator

_INPUT_BUFFER = 65536


class Terminal:
    """Keeps its own input, because each device on a line finds the requests for itself."""

    def __init__(self, simulator: Simulator, faults: FaultInjector) -> None:
        self._simulator = simulator
        self._faults = faults
        self._received = bytearray()
        self._reply: Reply | None = None
        self._exchange: Exchange | None = None
        self._copy: Piece | None = None
        self._lag = 0.0

    @property
    def is_busy(self) -> bool:
        return self._reply is not None

    def hear(self, data: bytes, gap: float) -> None:
        if gap > self._faults.in_place_of(self._simulator).longest_gap or len(self._received) > _INPUT_BUFFER:
            self._received.clear()
        self._received += data

    def answer(self, send: Callable[[Simulator, list[Piece]], None]) -> bool:
        """Work until the input runs out or a reply has to wait. False if the link drops."""
        while True:
            present = self._faults.in_place_of(self._simulator)
            reply = self._reply = self._proceed(present)
            if reply is not None and self._copy is not None:
                send(present, [Piece(0.0, self._copy.data)])
                self._lag, self._copy = self._copy.delay, None
            if reply is None or reply.resume or reply.due > present.world.elapsed:
                return True
            self._reply, exchange = None, self._exchange
            pieces = [Piece(0.0, reply.data)] if exchange is None else exchange.finish(reply.data)
            if pieces and pieces[0].data:
                pieces[0], self._lag = Piece(max(pieces[0].delay, self._lag), pieces[0].data), 0.0
            self._copy = None if exchange is None else exchange.copy
            send(present, pieces)
            if exchange is not None and exchange.drops_link:
                return False

    def _proceed(self, present: Simulator) -> Reply | None:
        if self._reply is not None:
            return self._reply.resume() if self._reply.resume else self._reply
        # Another connection may be restarting the instrument.
        with present.world.lock:
            request = present.take_request(self._received)
        if request is None:
            return None
        self._exchange = self._faults.intercept(self._simulator, request)
        return present.exchange(request) if self._exchange is None else self._exchange.start()
