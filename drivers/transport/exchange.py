"""Requests and their replies on a held line. Every byte of every driver passes through here."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drivers.roles import InstrumentError
from drivers.transport.links import Link, ReplayError
from drivers.transport.repeats import Heard, Repeats
from drivers.transport.settings import PortFormat
from drivers.transport.wire_log import Tap

_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]")
_LONGEST_QUOTE = 80
# Line ends, prompts, flow control, and what an RS-485 adapter adds as it turns round.
_FILLER = b"\r\n >\x11\x13\0\xf0\xf8\xfc\xfe\xff"
# The system would round a shorter wait up to this.
_TIMER_STEP = 0.001


def _is_more_than_filler(data: bytes) -> bool:
    return bool(data.strip(_FILLER))


class Exchange:
    def __init__(
        self,
        link: Link,
        name: str,
        timeout: float,
        port_format: PortFormat | None,
        tap: Tap,
        repeats: Repeats | None = None,
    ) -> None:
        self._link = link
        self._name = name
        self._timeout = timeout
        self._port_format = port_format
        self._allowed = timeout
        self._deadline = time.perf_counter() + timeout
        self._unread = bytearray()
        self._received = bytearray()
        self._tap = tap
        self._repeats = repeats
        self._request = b""
        self._asked = self._answered = 0.0
        self._is_guarded = self._is_measurement = False
        self._holds_reply: Callable[[bytes], bool] = _is_more_than_filler
        self.silence_advice = ""

    @property
    def unread(self) -> bytes:
        """What has arrived beyond the bytes taken so far."""
        return bytes(self._unread)

    def send(self, data: bytes, *, extra_time: float = 0.0, secret: bool = False) -> None:
        """Send a request and start its time-out. No reply to a `secret` is quoted, as it may be an echo."""
        self._rule_out_a_copy()
        self._tap.sending(data, secret=secret)
        self._unread.clear()
        self._received.clear()
        self._allowed = self._timeout + extra_time
        with self._translated(), self._tap.waiting(self._allowed):
            try:
                self._link.write(data, self._allowed)
            finally:
                self._tap.sent(data, secret=secret)
        self._request, self._asked = data, time.perf_counter()
        self._deadline = self._asked + self._allowed

    def guard_against_copies(
        self, *, is_measurement: bool = True, holds_reply: Callable[[bytes], bool] | None = None
    ) -> None:
        """From here on, a reply that equals an earlier one counts only if no second reply follows it.

        The wait is shorter without `is_measurement`: for a read-back, or a reply that names its request.
        `holds_reply` tells a second reply from what the instrument may send unasked.
        """
        self._is_guarded, self._is_measurement = True, is_measurement
        self._holds_reply = holds_reply or _is_more_than_filler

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
        return self._next_line(time.perf_counter() + silence)

    def stays_silent(self) -> bool:
        """Whether nothing more arrives for the length of the time-out."""
        return not self._unread.strip(b"\0") and not self._fill(
            time.perf_counter() + self._timeout, text=False
        )

    def bad_reply(
        self, fault: str, advice: str = "Check the cable and the line settings."
    ) -> InstrumentError:
        """The error to raise for a reply that is not the answer. `fault` continues "The reply ..."."""
        return InstrumentError(f"The reply{self._quote()} on {self._name} {fault}. {advice}")

    def _rule_out_a_copy(self) -> None:
        """Called once the driver has taken a reply: before its next request, and by the line at the end."""
        if self._repeats is None or not self._is_guarded:
            return
        taken = bytes(self._received[: len(self._received) - len(self._unread)])
        reply = taken.lstrip(_FILLER).removeprefix(self._request.lstrip(_FILLER)).strip(_FILLER)
        if not reply:
            return
        heard = Heard(self._request, reply, self._asked, self._answered)
        wait = self._repeats.wait_for(heard, is_measurement=self._is_measurement)
        # A request's extra time is left out: a steady balance would wait it out at each weighing.
        latest = min(self._deadline, self._answered + self._timeout)
        if wait is not None and self._is_answered_again(min(self._asked + wait, latest)):
            raise self.bad_reply(
                "begins with a copy of an earlier reply",
                "Check that no gateway or repeater sends a message twice.",
            )
        self._repeats.accept(heard, wait=wait)

    def _is_answered_again(self, deadline: float) -> bool:
        while not self._holds_reply(self.unread):
            # Also past the deadline, as a busy computer may have missed it. But an endless stream must end.
            remaining = deadline - time.perf_counter()
            if not self._read(remaining if remaining > _TIMER_STEP else 0.0, text=False) or remaining < 0:
                return self._holds_reply(self.unread)
        return True

    def _next_line(self, deadline: float) -> str | None:
        while not (match := _LINE.match(self._unread)):
            if not self._fill(deadline, text=True):
                return None
        line = match[1].decode("latin-1")
        del self._unread[: match.end()]
        return line

    def _fill(self, deadline: float, *, text: bool) -> bool:
        remaining = deadline - time.perf_counter()
        if remaining <= 0 or not self._read(remaining, text=text):
            return False
        self._answered = time.perf_counter()
        return True

    def _read(self, timeout: float, *, text: bool) -> bool:
        with self._translated(), self._tap.waiting(timeout):
            data = self._link.read(timeout, text=text)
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
