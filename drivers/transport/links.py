"""Bytes in and out, over the link that a connection text names.

A link raises whatever its library raises; `Exchange` and `Line` translate it.
"""

import re
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import serial

from analysis.exceptions import InputError
from drivers.transport.ports import device_of, parse_usb_name
from drivers.transport.settings import LineSettings, PortFormat

_CHUNK = 4096
_MOST_STALE_CHUNKS = 1000
# Changing a port's time-out reconfigures the port, so it is fixed and a longer wait is a loop.
_SERIAL_READ_SLICE = 0.02
_SERIAL_WRITE_TIMEOUT = 10.0
_SOCKET = re.compile(r"socket://(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})")
_SERIAL_PORT = re.compile(r"(?:\\\\\.\\)?(?i:COM)[1-9][0-9]*|/\S+")
_VISA_RESOURCE = re.compile(r"[A-Za-z]\S*::\S+")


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
        deadline = time.perf_counter() + timeout
        while True:
            data = self._port.read(self._port.in_waiting or 1)
            if data or time.perf_counter() >= deadline:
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


@dataclass(frozen=True)
class Connection:
    open: Callable[[LineSettings], Link]
    is_serial: bool
    advice: str
    # GPIB, USB and VXI-11 hand a reply over when it is fetched, and take a second fetch for an error.
    is_stream: bool = True


def _open_visa(name: str, settings: LineSettings) -> Link:
    from drivers.transport.visa_link import VisaLink

    return VisaLink(name, settings.timeout)


def parse_connection(text: str) -> Connection:
    if (match := _SOCKET.fullmatch(text)) and 0 < int(match[3]) < 65536:
        host, port = match[1] or match[2], int(match[3])
        return Connection(
            lambda settings: SocketLink(host, port, settings.timeout),
            is_serial=False,
            advice="Check the host and port, the network, and that the instrument is switched on.",
        )
    if _SERIAL_PORT.fullmatch(text):
        return Connection(
            lambda settings: SerialLink(text, settings.port_format),
            is_serial=True,
            advice="Check the port's name and its adapter, and that no other program uses it.",
        )
    if adapter := parse_usb_name(text):
        return Connection(
            lambda settings: SerialLink(device_of(adapter), settings.port_format),
            is_serial=True,
            advice="Check the adapter and its name in `gascal ports`, and that no other program uses it.",
        )
    if _VISA_RESOURCE.fullmatch(text) and not text.lower().startswith(("socket:", "usb:/")):
        return Connection(
            lambda settings: _open_visa(text, settings),
            is_serial=text.upper().startswith("ASRL"),
            advice="Check the VISA resource name, the cable, and that the instrument is switched on.",
            is_stream=text.upper().startswith("ASRL") or text.upper().endswith("::SOCKET"),
        )
    raise InputError(
        f"'{text}' is not a connection. Write a serial port (COM4, /dev/ttyUSB0, or usb://NUMBER as "
        "`gascal ports` shows it), socket://HOST:PORT, or a VISA resource (TCPIP::HOST::5025::SOCKET, "
        "GPIB0::16::INSTR)."
    )
