"""SCPI conversations. A command always travels with a query, so that it is known to have arrived."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from drivers.readings import is_number
from drivers.roles import Identity, InstrumentError
from drivers.transport.exchange import Exchange
from drivers.transport.line import Line
from drivers.transport.settings import LineSettings

T = TypeVar("T")
# Values by header, in the order of sending.
SetUp = dict[str, str | float | bool]

# SCPI writes overload and infinity as 9.9E37, and "not a number" as 9.91E37.
OVERLOAD = 9.9e37
_ERROR = re.compile(r"([+-]?[0-9]+), ?(\".*\"|[A-Za-z].*)")
_LONGEST_ERROR_QUEUE = 20
_IDENTIFY = "*IDN?"


def number(text: str) -> float:
    if not is_number(text):
        raise ValueError("is not a number with a decimal point")
    return float(text)


def flag(text: str) -> bool:
    if text not in ("0", "1", "+0", "+1", "OFF", "ON"):
        raise ValueError("is neither 0 nor 1")
    return text in ("1", "+1", "ON")


def word(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_/]*", text):
        raise ValueError("is not a keyword")
    return text.upper()


def _error(text: str) -> str | None:
    match = _ERROR.fullmatch(text)
    if match is None:
        raise ValueError("is not an error code and its text")
    return text if int(match[1]) else None


def _identity(text: str) -> Identity:
    parts = [part.strip() for part in text.split(",")]
    # A scan of two channels has four parts too.
    if len(parts) != 4 or not parts[0][:1].isalpha():
        raise ValueError("is not a maker, model, serial number and firmware")
    _, model, serial, firmware = parts
    return Identity(model, None if serial in ("", "0") else serial, firmware)


def _command(header: str, value: str | float | bool) -> str:
    if isinstance(value, bool):
        return f"{header} {'ON' if value else 'OFF'}"
    return f"{header} {value}" if isinstance(value, str) else f"{header} {value:.12G}"


def commands_for(wanted: SetUp) -> list[str]:
    return [_command(header, value) for header, value in wanted.items()]


class Scpi:
    _ERROR_QUERY = "SYST:ERR?"

    def __init__(self, line: Line, settings: LineSettings) -> None:
        self._line = line
        self._settings = settings
        self._in_step = True
        self._answered_on: int | None = None

    def ask(
        self, query: str, parse: Callable[[str], T], *, after: Sequence[str] = (), extra_time: float = 0.0
    ) -> T:
        """Send the commands in `after`, then the query. `parse` raises ValueError with the reply's fault."""
        in_step, self._in_step = self._in_step, False
        with self._line.exchange(self._settings) as exchange:
            # Measured values come under a header, with their channel, in a long list, or twice.
            exchange.guard_against_copies(is_measurement=False, holds_reply=self._holds_reply)
            try:
                if in_step:
                    exchange.send(_request(*after, query), extra_time=extra_time)
                    answer = self._answer(self._next_line(exchange), query)
                else:
                    answer = self._ask_behind_marker(exchange, query, after, extra_time)
                result = parse(answer)
                # A damaged byte can end a line early, and what is left of a number is still a number.
                if self._is_followed(exchange):
                    raise ValueError("has more than one line")
            except ValueError as fault:
                raise exchange.bad_reply(f"to {query} {fault}") from None
        self._in_step, self._answered_on = True, self._line.generation
        return result

    def identify(self, model_pattern: str, family: str) -> Identity:
        identity = self.ask(_IDENTIFY, _identity)
        if not re.search(model_pattern, identity.model, re.IGNORECASE):
            raise InstrumentError(
                f"{self._line.connection} leads to a '{identity.model}', which is no {family}. "
                "Check the connection and the driver's name."
            )
        return identity

    def take_errors(self, *, after: Sequence[str] = ()) -> list[str]:
        """Send the commands in `after`, then empty the error queue."""
        errors: list[str] = []
        while len(errors) <= _LONGEST_ERROR_QUEUE:
            error = self.ask(self._ERROR_QUERY, _error, after=() if errors else after)
            if error is None:
                break
            errors.append(error)
        return errors

    def first_not_taken(self, wanted: SetUp, agrees: Callable[[str, float, float], bool]) -> str | None:
        """The first command that does not read back. `agrees` gets a header, its number and the one sent."""
        for header, value in wanted.items():
            if isinstance(value, bool):
                is_taken = self.ask(f"{header}?", flag) == value
            elif isinstance(value, str):
                # A keyword may come back in its long form.
                is_taken = self.ask(f"{header}?", word).startswith(value)
            else:
                is_taken = agrees(header, self.ask(f"{header}?", number), value)
            if not is_taken:
                return _command(header, value)
        return None

    def _ask_behind_marker(
        self, exchange: Exchange, query: str, commands: Sequence[str], extra_time: float
    ) -> str:
        """Replies keep their order, so every late one comes before the answer to *IDN?."""
        # The commands go first: a vent must not wait for a reply.
        exchange.send(_request(*commands, _IDENTIFY), extra_time=extra_time)
        line = self._next_line(exchange)
        while not self._is_marker(line) or self._is_followed(exchange):
            line = self._next_line(exchange)
        if query != _IDENTIFY:
            exchange.send(_request(query), extra_time=extra_time)
            # Earlier attempts may have left markers of their own.
            while self._is_marker(line):
                line = self._next_line(exchange)
        return self._answer(line, query)

    def _is_marker(self, line: str) -> bool:
        try:
            _identity(self._answer(line, _IDENTIFY))
        except ValueError:
            return False
        return True

    def _next_line(self, exchange: Exchange) -> str:
        return exchange.receive_line().strip()

    def _answer(self, line: str, query: str) -> str:
        return line

    def _is_followed(self, exchange: Exchange) -> bool:
        return self._holds_reply(exchange.unread)

    def _holds_reply(self, data: bytes) -> bool:
        return bool(data.strip())


def _request(*messages: str) -> bytes:
    # One write: a second small one would wait some 40 ms for Nagle's algorithm on a VISA socket.
    return "".join(f"{message}\n" for message in messages).encode("ascii")


def quote_errors(errors: Sequence[str]) -> str:
    return f" (it reports {'; '.join(dict.fromkeys(errors))})" if errors else ""
