"""Bytes in and out. A link raises whatever its library raises; `Exchange` and `Line` translate it."""

import socket
import time
from typing import Any, Protocol

import serial

from drivers.transport.settings import PortFormat

_CHUNK = 4096
_MOST_STALE_CHUNKS = 1000
# Changing a port's time-out reconfigures the port, so it is fixed and a longer wait is a loop.
_SERIAL_READ_SLICE = 0.02
_SERIAL_WRITE_TIMEOUT = 10.0


class ReplayError(AssertionError):
    """A driver departs from the wire log that is played to it. No instrument is at fault."""


class Link(Protocol):
    def write(self, data: bytes, timeout: float) -> None: ...

    def read(self, timeout: float, *, text: bool) -> bytes:
        """At least one byte, or none at the time-out. With `text` it may wait for a whole line."""

    def discard_input(self) -> None: ...

    def set_format(self, port_format: PortFormat) -> None:
        """Change the serial format, after what was written has gone out."""

    def close(self) -> None: ...


class SocketLink:
    def __init__(self, host: str, port: int, timeout: float) -> None:
        self._socket = socket.create_connection((host, port), timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes, timeout: float) -> None:
        self._socket.settimeout(timeout)
        self._socket.sendall(data)

    def read(self, timeout: float, *, text: bool) -> bytes:
        self._socket.settimeout(timeout)
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("closed by the other end")
        return data

    def discard_input(self) -> None:
        # Until it is empty, since a closed connection shows only behind its last bytes.
        for _ in range(_MOST_STALE_CHUNKS):
            if not self.read(0, text=False):
                return

    def set_format(self, port_format: PortFormat) -> None:
        """The serial side of a gateway is set on the gateway."""

    def close(self) -> None:
        self._socket.close()


def _pyserial_settings(port_format: PortFormat) -> dict[str, Any]:
    return {
        "baudrate": port_format.baud_rate,
        "bytesize": port_format.data_bits,
        "parity": port_format.parity[0].upper(),
        "stopbits": port_format.stop_bits,
        "xonxoff": port_format.flow_control == "xon-xoff",
        "rtscts": port_format.flow_control == "rts-cts",
    }


class SerialLink:
    def __init__(self, name: str, port_format: PortFormat) -> None:
        self._format = port_format
        self._port = serial.Serial(
            name,
            timeout=_SERIAL_READ_SLICE,
            write_timeout=_SERIAL_WRITE_TIMEOUT,
            exclusive=True,
            **_pyserial_settings(port_format),
        )

    def write(self, data: bytes, timeout: float) -> None:
        self._port.write(data)

    def read(self, timeout: float, *, text: bool) -> bytes:
        deadline = time.monotonic() + timeout
        while True:
            data = self._port.read(self._port.in_waiting or 1)
            if data or time.monotonic() >= deadline:
                return data

    def discard_input(self) -> None:
        self._port.reset_input_buffer()

    def set_format(self, port_format: PortFormat) -> None:
        if port_format != self._format:
            self._port.flush()
            # On the open port: closing and reopening it would lose a prompt reply.
            self._port.apply_settings(_pyserial_settings(port_format))
            self._format = port_format

    def close(self) -> None:
        self._port.close()
