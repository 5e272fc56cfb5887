"""Lines to and from a profile's device. Each command goes out once, and is answered or read back."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from drivers.profiles.profile import Step, TextLine
from drivers.profiles.replies import whole_match
from drivers.roles import Clock, ControlLostError
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line

T = TypeVar("T")

_ADVICE = "Check the device's number format, the line settings and the profile."
_XON_XOFF = {0x11: None, 0x13: None}


class Dialogue:
    def __init__(self, line: Line, settings: TextLine, clock: Clock) -> None:
        self._line = line
        self._settings = settings
        self._clock = clock

    def ask(
        self,
        query: str,
        parse: Callable[[str], T],
        command: str | None = None,
        reply: str | None = None,
        *,
        is_measurement: bool = True,
    ) -> T:
        """Send any `command`, take its `reply`, then ask. `parse` raises ValueError for a bad answer."""
        settings = self._settings
        with self._exchange(is_measurement=is_measurement) as exchange:
            exchange.silence_advice = f"Check also the terminator, and that the device knows '{query}'."
            if command is None:
                self._send(exchange, query)
            elif reply is None and not (settings.echo or settings.command_pause):
                # One write: a second small one would wait some 40 ms for Nagle's algorithm on a VISA socket.
                self._send(exchange, command + settings.terminator + query)
            else:
                self._command(exchange, command, reply)
                self._send(exchange, query)
            return self._answer(exchange, query, parse)

    def carry_out(self, step: Step, key: str) -> None:
        if step.query is not None:
            answer = self.ask(step.query, str, step.command, step.reply, is_measurement=False)
            self._compare(step, key, answer)
        elif step.command is not None:
            with self._exchange(is_measurement=False) as exchange:
                self._command(exchange, step.command, step.reply)

    def recheck(self, step: Step, key: str) -> None:
        """Ask a step's query again, without its command."""
        if step.query is not None and step.recheck:
            self._compare(step, key, self.ask(step.query, str, is_measurement=False))

    @contextmanager
    def _exchange(self, *, is_measurement: bool) -> Iterator[Exchange]:
        with self._line.exchange(self._settings) as exchange:
            exchange.guard_against_copies(is_measurement=is_measurement, holds_reply=self._holds_reply)
            yield exchange

    def _holds_reply(self, data: bytes) -> bool:
        text = self._tidy(data.decode("latin-1"))
        # The prompt may have arrived only in part.
        return not self._settings.prompt.startswith(text)

    def _compare(self, step: Step, key: str, answer: str) -> None:
        if not re.fullmatch(step.expect or "", answer):
            raise ControlLostError(
                f"{step.query} gives {answer!a}, where {key} of the profile expects '{step.expect}'. "
                "Check that the device is in remote mode, and that it was not restarted or set by hand."
            )

    def _command(self, exchange: Exchange, command: str, reply: str | None) -> None:
        self._send(exchange, command)
        if reply is not None:
            self._answer(exchange, command, partial(whole_match, reply))
        self._clock.sleep(self._settings.command_pause)

    def _send(self, exchange: Exchange, message: str) -> None:
        exchange.send((message + self._settings.terminator).encode("ascii"))
        if self._settings.echo and self._receive(exchange, self._settings.terminator) != message.strip():
            raise exchange.bad_reply("is not the echo of the request", "Check the echo setting.")

    def _receive(self, exchange: Exchange, end: str | None) -> str:
        if end is None or not end.strip("\r\n"):
            line = exchange.receive_line()
        else:
            line = ""
            while not line.endswith(end):
                line += exchange.receive(1).decode("latin-1")
            line = line.removesuffix(end)
        return self._tidy(line)

    def _tidy(self, line: str) -> str:
        return line.translate(_XON_XOFF).strip(" \t\r\n").removeprefix(self._settings.prompt).strip(" \t\r\n")

    def _answer(self, exchange: Exchange, request: str, parse: Callable[[str], T]) -> T:
        line = self._receive(exchange, self._settings.reply_terminator)
        if line == request:
            raise exchange.bad_reply("repeats the request", "Set echo = true.")
        # A line does not say what it answers, so of two neither can be trusted.
        if self._tidy(exchange.unread.decode("latin-1")):
            raise exchange.bad_reply(
                f"to {request} has more than one line",
                "Stop any continuous output, and check the timeout and each command's reply in the profile.",
            )
        try:
            if not line.startswith(self._settings.reply_prefix):
                raise ValueError(f"does not start with '{self._settings.reply_prefix}'")
            return parse(line.removeprefix(self._settings.reply_prefix).strip(" "))
        except ValueError as fault:
            raise exchange.bad_reply(f"to {request} {fault}", _ADVICE) from None
