"""What a connection text means."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from analysis.exceptions import InputError
from drivers.transport.links import Link, SerialLink, SocketLink
from drivers.transport.settings import LineSettings

_SOCKET = re.compile(r"socket://(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})")
_SERIAL_PORT = re.compile(r"(?:\\\\\.\\)?(?i:COM)[1-9][0-9]*|/\S+")
_VISA_RESOURCE = re.compile(r"[A-Za-z]\S*::\S+")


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
    if _VISA_RESOURCE.fullmatch(text) and not text.lower().startswith("socket:"):
        return Connection(
            lambda settings: _open_visa(text, settings),
            is_serial=text.upper().startswith("ASRL"),
            advice="Check the VISA resource name, the cable, and that the instrument is switched on.",
            is_stream=text.upper().startswith("ASRL") or text.upper().endswith("::SOCKET"),
        )
    raise InputError(
        f"'{text}' is not a connection. Write a serial port (COM4, /dev/ttyUSB0), socket://HOST:PORT, "
        "or a VISA resource (TCPIP::HOST::5025::SOCKET, GPIB0::16::INSTR)."
    )
