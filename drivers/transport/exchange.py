"""Requests and their replies on a held line. Every byte of every driver passes through here."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from drivers.roles import InstrumentError
from drivers.transport.links import Link, ReplayError
from drivers.transport.settings import PortFormat
from drivers.transport.tap import Tap

_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]")
_LONGEST_QUOTE = 80


class Exchange:
    def __init__(
        self, link: Link, name: str, timeout: float, port_format: PortFormat | None, tap: Tap
    ) -> None:
        self._link = link
        self._name = name
        self._timeout = timeout
        self._port_format = port_format
        self._allowed = timeout
        self._deadline = time.monotonic() + timeout
        self._unread = bytearray()
        self._received = bytearray()
        self._tap = tap
        self.silence_advice = ""

    @property
    def unread(self) -> bytes:
        """What has arrived beyond the bytes taken so far."""
        return bytes(self._unread)

    def send(self, data: bytes, *, extra_time: float = 0.0, secret: bool = False) -> None:
        """Send a request and start its time-out. No reply to a `secret` is quoted, as it may be an echo."""
        self._tap.sending(data, secret=secret)
        self._unread.clear()
        self._received.clear()
        self._allowed = self._timeout + extra_time
        with self._translated():
            try:
                self._link.write(data, self._allowed)
            finally:
                self._tap.sent(data, secret=secret)
        self._deadline = time.monotonic() + self._allowed

    def disclose_reply(self) -> None:
        """Vouch that what was taken of the reply to a secret holds none of it, so that it can be logged."""
        self._tap.disclose(len(self._received) - len(self._unread))

    def set_format(self, port_format: PortFormat) -> None:
        with self._translated():
            self._link.set_format(port_format)
        if self._port_format is not None:
            self._port_format = port_format

    def receive(self, count: int) -> bytes:
        """Exactly `count` bytes."""
        while len(self._unread) < count:
            if not self._fill(self._deadline, text=False):
                raise self._timed_out()
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def receive_line(self) -> str:
        """The next line that is not empty, ended by CR, LF or both."""
        line = self._next_line(self._deadline)
        if line is None:
            raise self._timed_out()
        return line

    def receive_further_line(self, silence: float) -> str | None:
        """The next line of a reply that has no end mark, or None after `silence` seconds without one."""
        return self._next_line(time.monotonic() + silence)

    def stays_silent(self) -> bool:
        """Whether nothing more arrives for the length of the time-out."""
        return not self._unread.strip(b"\0") and not self._fill(time.monotonic() + self._timeout, text=False)

    def bad_reply(
        self, fault: str, advice: str = "Check the cable and the line settings."
    ) -> InstrumentError:
        """The error to raise for a reply that is not the answer. `fault` continues "The reply ..."."""
        return InstrumentError(f"The reply{self._quote()} on {self._name} {fault}. {advice}")

    def _next_line(self, deadline: float) -> str | None:
        while not (match := _LINE.match(self._unread)):
            if not self._fill(deadline, text=True):
                return None
        line = match[1].decode("latin-1")
        del self._unread[: match.end()]
        return line

    def _fill(self, deadline: float, *, text: bool) -> bool:
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            return False
        with self._translated():
            data = self._link.read(remaining, text=text)
        self._unread += data
        self._received += data
        self._tap.received(data)
        return bool(data)

    def _timed_out(self) -> InstrumentError:
        self._tap.event("silence")
        settings = f"the line settings ({self._port_format})" if self._port_format else "the connection"
        advice = f"Check the power, the cable and {settings}. {self.silence_advice}".strip()
        if self._received.strip(b"\r\n"):
            return self.bad_reply(f"was not complete after {self._allowed:g} s", advice)
        return InstrumentError(f"No reply on {self._name} within {self._allowed:g} s. {advice}")

    def _quote(self) -> str:
        if self._tap.is_hushed:
            return ""
        data = bytes(self._received[-_LONGEST_QUOTE:])
        text = data.decode("latin-1").strip("\r\n")
        readable = sum(character.isascii() and character.isprintable() for character in text)
        return f" {text!a}" if readable >= 0.75 * len(text) else f" [{data.hex(' ').upper()}]"

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except ReplayError:
            raise
        # The libraries leak OSError, termios.error, ValueError and even bare Exception.
        except Exception as error:
            self._tap.event("failed", str(error))
            raise InstrumentError(
                f"The connection {self._name} failed ({error}). "
                "Check the cable, and that the instrument is switched on."
            ) from error
