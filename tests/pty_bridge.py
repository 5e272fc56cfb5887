"""A pseudo-terminal that leads to a simulator's socket, for clients that need a serial port."""

import os
import select
import socket
import threading
from contextlib import contextmanager, suppress

import pytest


def _relay(master, connection, stop):
    with suppress(OSError):
        while stop not in (ready := select.select([master, connection, stop], [], [])[0]):
            if master in ready:
                connection.sendall(os.read(master, 4096))
            if connection in ready:
                if not (data := connection.recv(4096)):
                    return
                while data:
                    data = data[os.write(master, data) :]


@contextmanager
def pty_to(port):
    """The path of a serial device wired to a loopback port. Open it as 8N1: a pty has no parity."""
    tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")
    master, device = os.openpty()
    stop, stop_switch = os.pipe()
    try:
        # The device end stays open here, so that a client may close and reopen it.
        tty.setraw(device)
        # A full buffer that nobody reads ends the relay instead of blocking it.
        os.set_blocking(master, False)
        with socket.create_connection(("127.0.0.1", port), 5) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            relay = threading.Thread(target=_relay, args=(master, connection, stop), daemon=True)
            relay.start()
            try:
                yield os.ttyname(device)
            finally:
                os.write(stop_switch, b"x")
                relay.join()
    finally:
        for descriptor in (master, device, stop, stop_switch):
            os.close(descriptor)
