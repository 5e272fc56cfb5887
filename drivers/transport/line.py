"""One physical line, shared by the instruments on it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from drivers.roles import InstrumentError
from drivers.transport.exchange import Exchange
from drivers.transport.links import Link, parse_connection
from drivers.transport.repeats import Repeats
from drivers.transport.settings import LineSettings, PortFormat
from drivers.transport.wire_log import Tap, WireLog


class _Caller(threading.local):
    """The link that `revive` showed to this thread, until the line reports a failure to it."""

    generation: int | None = None


class Line:
    """A serial port, `socket://host:port` or VISA resource. It opens at `revive` or the first exchange."""

    def __init__(self, connection: str, log: WireLog | None = None) -> None:
        self.connection = connection
        self._target = parse_connection(connection)
        self._tap = Tap(connection, log)
        self._repeats = Repeats() if self._target.is_stream else None
        self._lock = threading.Lock()
        self._link: Link | None = None
        self._generation = 0
        self._caller = _Caller()
        self._settings: LineSettings | None = None
        self._distrusted_until: float | None = None

    @property
    def is_serial(self) -> bool:
        """Whether this computer times the characters itself, with no gateway to do it."""
        return self._target.is_serial

    @property
    def generation(self) -> int:
        """How many links have been opened. A new one may lead to another instrument, or a restarted one."""
        return self._generation

    def report_waits(self, waiting: Callable[[float], AbstractContextManager[object]]) -> None:
        """`waiting` is entered for each wait on the wire, with the seconds that it may take."""
        self._tap.waiting = waiting

    def revive(self, settings: LineSettings | None = None) -> int:
        """Make sure of a live, clean link without sending anything, and return its generation.

        The calling thread's exchanges then use this link or fail. A new link is opened with `settings`,
        or else with those of the last exchange.
        """
        with self._lock:
            self._caller.generation = None
            self._end_distrust()
            with suppress(InstrumentError):
                self._clean_link()
            if self._link is None:
                self._open_link(settings or self._settings or LineSettings())
            self._caller.generation = self._generation
            return self._generation

    @contextmanager
    def exchange(self, settings: LineSettings, port_format: PortFormat | None = None) -> Iterator[Exchange]:
        """Hold the line for a request and its reply.

        Any exception in the block, Ctrl-C included, may leave a reply under way. The next exchange then
        waits it out and reopens the line. So check a reply's form inside the block, and its meaning outside.
        """
        port_format = port_format or settings.port_format
        with self._lock:
            self._settings = settings
            expected, self._caller.generation = self._caller.generation, None
            link = self._link_for(settings, port_format, expected)
            shown_format = port_format if self.is_serial else None
            exchange = Exchange(
                link, self.connection, settings.timeout, shown_format, self._tap, self._repeats
            )
            try:
                yield exchange
                exchange._rule_out_a_copy()
            except BaseException:
                self._distrusted_until = time.perf_counter() + settings.silence_after_failure
                self._tap.end_exchange(succeeded=False)
                raise
            self._tap.end_exchange(succeeded=True)
            self._caller.generation = expected

    def close(self) -> None:
        """Release the port or socket. Never raises; a later exchange opens it again."""
        with self._lock:
            self._caller.generation = None
            self._drop_link()

    def _link_for(self, settings: LineSettings, port_format: PortFormat, expected: int | None) -> Link:
        is_intact = self._link is not None and self._distrusted_until is None
        if expected is not None and not (is_intact and expected == self._generation):
            raise InstrumentError(
                f"Nothing was sent, because {self.connection} failed for another instrument meanwhile. "
                "Check the other instruments on this line."
            )
        self._end_distrust()
        self._clean_link()
        link = self._link or self._open_link(settings)
        try:
            link.set_format(port_format)
        except Exception as error:
            raise self._lost(f"cannot be set to {port_format}", error) from error
        return link

    def _end_distrust(self) -> None:
        if self._distrusted_until is not None:
            # Silence first: a port or gateway that is reopened at once still delivers the late reply.
            self._keep_quiet(self._distrusted_until)
            self._drop_link()
            self._distrusted_until = None

    def _keep_quiet(self, until: float) -> None:
        with self._tap.waiting(math.inf):
            time.sleep(max(0.0, until - time.perf_counter()))

    def _clean_link(self) -> None:
        try:
            if self._link is not None:
                self._link.discard_input()
        except Exception as error:
            raise self._lost("was lost while idle", error) from error

    def _lost(self, what: str, error: Exception) -> InstrumentError:
        self._drop_link()
        self._tap.event("lost", str(error))
        return InstrumentError(f"The connection {self.connection} {what} ({error}). {self._target.advice}")

    def _open_link(self, settings: LineSettings) -> Link:
        # Counted first, so that no interruption leaves a new link under the old number.
        self._generation += 1
        try:
            with self._tap.waiting(settings.timeout):
                self._link = self._target.open(settings)
            self._link.set_format(settings.port_format)
            self._link.discard_input()
        except Exception as error:
            self._drop_link()
            self._generation -= 1
            self._tap.event("refused", str(error))
            raise InstrumentError(
                f"Cannot open {self.connection} ({error}). {self._target.advice}"
            ) from error
        self._tap.event("opened")
        return self._link

    def _drop_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(Exception):
                link.close()
