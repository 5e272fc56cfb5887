"""Serves a simulator, or several that share a line, on a loopback port."""

import selectors
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from analysis.exceptions import InputError
from simulators.faults.exchange import Piece
from simulators.faults.injector import FaultInjector
from simulators.wire.reply_sender import ReplySender
from simulators.wire.simulator import Simulator
from simulators.wire.terminal import Terminal

_HOST = "127.0.0.1"
_CLOCK_POLL = 0.005
_SEND_TIMEOUT = 2.0
_HANDOVER = 0.1
_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)


class Server:
    """Holds its port from construction, and serves inside `with`. Port 0 picks a free one."""

    def __init__(
        self, simulator: Simulator | Sequence[Simulator], port: int = 0, faults: FaultInjector | None = None
    ) -> None:
        self.simulators = (simulator,) if isinstance(simulator, Simulator) else tuple(simulator)
        if not self.simulators:
            raise InputError("There is nothing to serve. Give at least one simulator.")
        self.simulator = self.simulators[0]
        self.faults = FaultInjector(seed=self.simulator.world.settings.seed) if faults is None else faults
        self.faults.attach(self.simulators)
        name = ", ".join(each.name for each in self.simulators)
        if not 0 <= port <= 65535:
            raise InputError(f"{name}: {port} is not a port. Use a number from 0 to 65535.")
        try:
            self._listener = socket.create_server((_HOST, port))
        except OSError as error:
            raise InputError(
                f"{name}: port {port} is taken or not allowed ({error.strerror}). "
                "Stop the program that uses it, or choose another port."
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        # Closing one end wakes every thread at once, on Windows too.
        self._stop_signal, self._stop_switch = socket.socketpair()
        self._acceptor = threading.Thread(target=self._accept, name=f"simulate {name}", daemon=True)
        self._conversations: list[threading.Thread] = []
        self._sender = ReplySender(self._acceptor.name)

    def __enter__(self) -> Self:
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stop_switch.close()
        if self._acceptor.is_alive():
            self._acceptor.join()
        for conversation in self._conversations:
            conversation.join()
        self._sender.close()
        self._listener.close()
        self._stop_signal.close()

    def _watch(self, watched: socket.socket) -> selectors.BaseSelector:
        selector = selectors.DefaultSelector()
        selector.register(watched, selectors.EVENT_READ)
        selector.register(self._stop_signal, selectors.EVENT_READ)
        return selector

    def _accept(self) -> None:
        with self._watch(self._listener) as selector:
            while all(key.fileobj is self._listener for key, _ in selector.select()):
                try:
                    connection, _ = self._listener.accept()
                except (BlockingIOError, ConnectionError):
                    continue
                # A client that reconnects must find its last command, such as a sign-off, carried out.
                for previous in self._conversations[-1:]:
                    previous.join(_HANDOVER)
                thread = threading.Thread(
                    target=self._serve, args=(connection,), name=self._acceptor.name, daemon=True
                )
                self._conversations = [*filter(threading.Thread.is_alive, self._conversations), thread]
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        # A client may vanish at any moment. The instrument just waits for the next one.
        with connection, self._watch(connection) as selector, suppress(OSError):
            connection.settimeout(_SEND_TIMEOUT)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sender.listeners.append(connection)
            try:
                self._converse(connection, selector)
            finally:
                self._sender.listeners.remove(connection)

    def _converse(self, connection: socket.socket, selector: selectors.BaseSelector) -> None:
        """The one loop through which all bytes pass, in both directions."""
        terminals = [Terminal(simulator, self.faults) for simulator in self.simulators]
        line_echoes = any(simulator.line_echoes for simulator in self.simulators)

        def send(sender: Simulator, pieces: list[Piece]) -> None:
            self._sender.send(sender, connection, (piece for piece in pieces if piece.data))

        while True:
            waiting_since = time.perf_counter()
            is_busy = any(terminal.is_busy for terminal in terminals)
            ready = [key.fileobj for key, _ in selector.select(_CLOCK_POLL if is_busy else None)]
            if self._stop_signal in ready:
                return
            if ready:
                data = _receive(connection)
                if not data:
                    return
                gap = time.perf_counter() - waiting_since
                for terminal in terminals:
                    terminal.hear(data, gap)
                if line_echoes:
                    connection.sendall(data)
            if not all(terminal.answer(send) for terminal in terminals):
                return


def _receive(connection: socket.socket) -> bytes:
    data = connection.recv(4096)
    if _QUICK_ACK is not None:
        # VISA clients cannot switch off Nagle's algorithm: after a command that gets no reply,
        # their next one would wait 40 ms for a delayed acknowledgement.
        connection.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
    return data
