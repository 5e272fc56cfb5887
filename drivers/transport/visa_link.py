"""A VISA resource as a link. Imported only when one is opened, because pyvisa is slow to load."""

import math
import threading
from functools import cache

import pyvisa
from pyvisa import constants
from pyvisa.resources import MessageBasedResource, SerialInstrument

from drivers.transport.settings import PortFormat

_FLOW_CONTROL = {
    "none": constants.ControlFlow.none,
    "xon-xoff": constants.ControlFlow.xon_xoff,
    "rts-cts": constants.ControlFlow.rts_cts,
}
# pyvisa shares one resource manager in the process and is not thread-safe.
_MANAGER_LOCK = threading.Lock()


@cache
def _manager() -> pyvisa.ResourceManager:
    """Kept, because each new one searches the computer for VISA libraries."""
    return pyvisa.ResourceManager()


def _milliseconds(seconds: float) -> int:
    return max(1, math.ceil(seconds * 1000))


class VisaLink:
    def __init__(self, name: str, timeout: float) -> None:
        with _MANAGER_LOCK:
            resource = _manager().open_resource(name, open_timeout=_milliseconds(timeout))
        if not isinstance(resource, MessageBasedResource):
            resource.close()
            raise OSError("this kind of resource takes no commands")
        resource.read_termination = "\n"
        self._resource = resource
        self._format: PortFormat | None = None

    def write(self, data: bytes, timeout: float) -> None:
        self._resource.timeout = _milliseconds(timeout)
        self._resource.write_raw(data)

    def read(self, timeout: float, *, text: bool) -> bytes:
        self._resource.timeout = _milliseconds(timeout)
        try:
            # A serial reply may end in CR alone, which VISA would wait out.
            if text and not isinstance(self._resource, SerialInstrument):
                return self._resource.read_raw()
            return self._resource.read_bytes(1)
        except pyvisa.VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return b""
            raise

    def discard_input(self) -> None:
        # Elsewhere an unasked read is a protocol error, and clear() hangs once the peer has closed.
        if isinstance(self._resource, SerialInstrument):
            while waiting := self._resource.bytes_in_buffer:
                self._resource.read_bytes(waiting)

    def set_format(self, port_format: PortFormat) -> None:
        if isinstance(self._resource, SerialInstrument) and port_format != self._format:
            self._resource.baud_rate = port_format.baud_rate
            self._resource.data_bits = port_format.data_bits
            self._resource.parity = constants.Parity[port_format.parity]
            self._resource.stop_bits = constants.StopBits(10 * port_format.stop_bits)
            self._resource.flow_control = _FLOW_CONTROL[port_format.flow_control]
            self._format = port_format

    def close(self) -> None:
        with _MANAGER_LOCK:
            self._resource.close()
