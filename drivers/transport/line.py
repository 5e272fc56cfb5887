"""One physical line, shared by the instruments on it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers.roles import InstrumentError
from drivers.transport.connections import parse_connection
from drivers.transport.exchange import Exchange
from drivers.transport.links import Link
from drivers.transport.settings import LineSettings, PortFormat


class Line:
    """A serial port, `socket://host:port` or VISA resource. It opens at the first exchange."""

    def __init__(self, connection: str) -> None:
        self.connection = connection
        self._target = parse_connection(connection)
        self._lock = threading.Lock()
        self._link: Link | None = None
        self._distrusted_until: float | None = None

    @property
    def is_serial(self) -> bool:
        """Whether this computer times the characters itself, with no gateway to do it."""
        return self._target.is_serial

    @contextmanager
    def exchange(self, settings: LineSettings, port_format: PortFormat | None = None) -> Iterator[Exchange]:
        """Hold the line for a request and its reply.

        Any exception in the block, Ctrl-C included, may leave a reply under way. The next exchange then
        waits it out and reopens the line. So check a reply's form inside the block, and its meaning outside.
        """
        port_format = port_format or settings.port_format
        with self._lock:
            link = self._clean_link(settings, port_format)
            try:
                yield Exchange(
                    link, self.connection, settings.timeout, port_format if self.is_serial else None
                )
            except BaseException:
                self._distrusted_until = time.monotonic() + settings.silence_after_failure
                raise

    def close(self) -> None:
        """Release the port or socket. Never raises; a later exchange opens it again."""
        with self._lock:
            self._drop_link()

    def _clean_link(self, settings: LineSettings, port_format: PortFormat) -> Link:
        if self._distrusted_until is not None:
            # Silence first: a port or gateway that is reopened at once still delivers the late reply.
            time.sleep(max(0.0, self._distrusted_until - time.monotonic()))
            self._drop_link()
            self._distrusted_until = None
        if self._link is not None:
            # A link that died while idle is replaced. Nothing has been sent, so nothing is repeated.
            with suppress(Exception):
                return _prepared(self._link, port_format)
            self._drop_link()
        try:
            self._link = self._target.open(settings)
            return _prepared(self._link, port_format)
        except Exception as error:
            self._drop_link()
            raise InstrumentError(
                f"Cannot open {self.connection} ({error}). {self._target.advice}"
            ) from error

    def _drop_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(Exception):
                link.close()


def _prepared(link: Link, port_format: PortFormat) -> Link:
    link.set_format(port_format)
    link.discard_input()
    return link
