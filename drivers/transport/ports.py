"""The computer's serial ports, and names for USB adapters that outlast a COM number. Nothing is opened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote, unquote

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

_USB_NAME = re.compile(r"(?i:usb)://([^/\s]+)(?:/([0-9]{1,3}))?")
# pyserial ends the location with ":CONFIGURATION.INTERFACE" where a device has several interfaces.
_INTERFACE = re.compile(r":\w+\.([0-9]+)$")
_FTDI_VENDOR = 0x0403
_FTDI_CHANNELS = "ABCD"


class PortError(OSError):
    """The ports cannot be listed, or a name does not lead to exactly one."""


@dataclass(frozen=True)
class Port:
    """`interface` is the port's number within its USB adapter."""

    device: str
    description: str = ""
    manufacturer: str = ""
    vendor_id: int | None = None
    product_id: int | None = None
    serial_number: str = ""
    interface: int = 0


@dataclass(frozen=True)
class UsbName:
    serial_number: str
    interface: int | None = None

    def __str__(self) -> str:
        return f"usb://{quote(self.serial_number, safe='')}" + (
            "" if self.interface is None else f"/{self.interface}"
        )

    @property
    def key(self) -> str:
        """The same for each spelling, wherever the adapter is and whether or not it is plugged in."""
        return str(UsbName(self.serial_number.lower(), self.interface or 0))


def parse_usb_name(connection: str) -> UsbName | None:
    match = _USB_NAME.fullmatch(connection)
    return UsbName(unquote(match[1]), int(match[2]) if match[2] else None) if match else None


def _port(info: ListPortInfo) -> Port:
    number, place = (info.serial_number or "").strip(), _INTERFACE.search(info.location or "")
    interface = int(place[1]) if place else 0
    # FTDI's Windows driver hides the location, and adds the channel's letter to the number, even on a chip
    # with one channel. For a chip with no number, pyserial gives the first digit of an id of Windows' own.
    if not info.location and (info.vid == _FTDI_VENDOR or info.manufacturer == "FTDI"):
        if len(number) <= 1:
            number = ""
        elif number[-1] in _FTDI_CHANNELS:
            number, interface = number[:-1], _FTDI_CHANNELS.index(number[-1])
    description = "" if info.description == "n/a" else info.description
    return Port(info.device, description, info.manufacturer or "", info.vid, info.pid, number, interface)


def serial_ports() -> list[Port]:
    try:
        return [_port(info) for info in sorted(list_ports.comports())]
    except (OSError, TypeError, ValueError) as error:  # the last two if an adapter is pulled meanwhile
        raise PortError(f"the serial ports cannot be listed: {error}") from error


def _numbered(serial_number: str, ports: Sequence[Port]) -> list[Port]:
    return [port for port in ports if port.serial_number.lower() == serial_number.lower()]


def usb_name_of(port: Port, ports: Sequence[Port]) -> UsbName | None:
    """None unless a name leads to this port alone."""
    same = _numbered(port.serial_number, ports)
    if not port.serial_number or sum(each.interface == port.interface for each in same) > 1:
        return None
    return UsbName(port.serial_number, port.interface if port.interface or len(same) > 1 else None)


def _listed(ports: Sequence[Port]) -> str:
    names = ((port.device, usb_name_of(port, ports)) for port in ports)
    return ", ".join(f"{device} = {name}" if name else device for device, name in names) or "none"


def device_of(name: UsbName) -> str:
    """Where the adapter is at this moment. It never guesses, as another port leads to another instrument."""
    ports = serial_ports()
    same = _numbered(name.serial_number, ports)
    found = [port.device for port in same if port.interface == (name.interface or 0)]
    if not same:
        cause = f"no adapter with the serial number {name.serial_number} is plugged in"
    elif len(found) > 1:
        cause = (
            f"{' and '.join(found)} have the same serial number, so it cannot tell them apart; name the "
            "port itself, or use another adapter"
        )
    elif name.interface is None and (len(same) > 1 or not found):
        cause = "this adapter has more than one port, so the name must end in the port's number"
    elif not found:
        cause = f"this adapter has no port {name.interface}"
    else:
        return found[0]
    raise PortError(f"{cause}; the ports here are: {_listed(ports)}")
