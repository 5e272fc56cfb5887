"""A serial port that leads to a simulator's socket, for clients that need one.

It is a pseudo-terminal. Windows has none, so there GASCAL_NULL_MODEMS names COM ports that are wired to each
other in pairs, such as "COM11-COM12 COM13-COM14". .ci/wine-tests makes such pairs.
"""

import ctypes
import os
import select
import socket
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import serial
from filelock import FileLock

_ERROR_TIMEOUT = 1460
_free_pairs = [pair.split("-") for pair in os.environ.get("GASCAL_NULL_MODEMS", "").split()]
# The workers of `pytest -n` all have the same ports, so they take turns.
_turn = FileLock(Path(tempfile.gettempdir(), "gascal-null-modems.lock"), thread_local=False)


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
def _pseudo_terminal(port):
    import tty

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


@contextmanager
def _reads_time_out_as_on_windows():
    """Wine 8 reports a read that times out as a failure. pyserial expects a success with fewer bytes."""
    result = serial.win32.GetOverlappedResult

    def timeout_is_no_failure(*arguments):
        return result(*arguments) or serial.win32.GetLastError() == _ERROR_TIMEOUT

    with pytest.MonkeyPatch.context() as patch:
        if hasattr(ctypes.windll.ntdll, "wine_get_version"):
            patch.setattr(serial.win32, "GetOverlappedResult", timeout_is_no_failure)
        yield


@contextmanager
def _null_modem(port):
    if not _free_pairs:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs COM ports in GASCAL_NULL_MODEMS")
    near, far = pair = _free_pairs.pop()
    stop = threading.Event()
    try:
        with (
            _turn,
            _reads_time_out_as_on_windows(),
            serial.Serial(far, timeout=0.02, write_timeout=5) as wire,
            socket.create_connection(("127.0.0.1", port), 5) as connection,
        ):
            connection.settimeout(None)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

            def requests():
                with suppress(OSError):
                    while not stop.is_set():
                        if data := wire.read(max(1, wire.in_waiting)):
                            connection.sendall(data)

            def replies():
                with suppress(OSError):
                    while not stop.is_set():
                        if select.select([connection], [], [], 0.02)[0]:
                            if not (data := connection.recv(4096)):
                                return
                            wire.write(data)

            relays = [threading.Thread(target=each, daemon=True) for each in (requests, replies)]
            for relay in relays:
                relay.start()
            try:
                yield near
            finally:
                stop.set()
                for relay in relays:
                    relay.join()
    finally:
        _free_pairs.append(pair)


def pty_to(port):
    """Gives the name of a serial port wired to a loopback port. Open it as 8N1: a pty has no parity."""
    return _null_modem(port) if sys.platform == "win32" else _pseudo_terminal(port)
