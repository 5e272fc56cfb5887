"""SCPI messages: headers in short and long form, optional nodes, compound lines and the error queue."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import ClassVar

from simulators.wire.simulator import Simulator

# The standard error numbers of SCPI 1999.
ERROR_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}
_NODE = re.compile(r"(\[?):([A-Z]+)([a-z]*)([0-9]?)\]?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:E[+-]?[0-9]+)?", re.IGNORECASE)


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(ERROR_TEXTS[code])
        self.code = code


def short_form(pattern: str) -> str:
    """All nodes, in short form: ":OUTPut1[:STATe]?" gives ":OUTP:STAT"."""
    return re.sub(r"[a-z1\[\]?]", "", pattern)


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and channel lists."""
    return [part.strip() for part in re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{separator}])+""", text)]


class Parameters:
    def __init__(self, text: str) -> None:
        self.values = _split(text, ",")

    def text(self, index: int = 0) -> str:
        if index >= len(self.values):
            raise ScpiError(-109)
        return self.values[index].strip("\"'")

    def number(self, lowest: float = -math.inf, highest: float = math.inf, index: int = 0) -> float:
        if not _NUMBER.fullmatch(self.text(index)):
            raise ScpiError(-104)
        value = float(self.text(index))
        if not (math.isfinite(value) and lowest <= value <= highest):
            raise ScpiError(-222)
        return value

    def choice(self, *options: str, index: int = 0) -> str:
        """The short form of the option, such as "LINear", that was named."""
        for option in options:
            short = re.sub("[a-z]", "", option)
            if self.text(index).upper() in (short, option.upper()):
                return short
        raise ScpiError(-224)

    def switch(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")


# A query that waits for a measurement returns one of these. It gives None until it has the answer.
Awaited = Callable[[], str | None]
Commands = Mapping[str, Callable[[Parameters], str | Awaited | None]]


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    if pattern.startswith("*"):
        return re.compile(re.escape(pattern))
    nodes = ""
    for optional, short, rest, suffix in _NODE.findall(pattern):
        number = "1?" if suffix == "1" else suffix
        nodes += f"(?::{short}(?:{rest.upper()})?{number}){'?' if optional else ''}"
    return re.compile(nodes + (r"\?" if pattern.endswith("?") else ""))


def _commands_in(line: str) -> Iterator[tuple[str, Parameters]]:
    """A header without a leading colon goes on from the branch of the command before it."""
    branch = ""
    for command in filter(None, _split(line, ";")):
        header, *parameters = command.split(maxsplit=1)
        if not header.startswith(("*", ":")):
            header = f"{branch}:{header}"
        if not header.startswith("*"):
            branch = header.rpartition(":")[0]
        yield header.upper(), Parameters("".join(parameters))


class ScpiSimulator(Simulator):
    """A command that fails gets no reply, even a query. It only queues an error."""

    error_queue_length: ClassVar[int] = 10
    unknown_query_error: ClassVar[int] = -113

    @abstractmethod
    def _commands(self) -> Commands:
        """Handlers by header, written as in a manual: ":OUTPut1[:STATe]?"."""

    def _format_reply(self, pattern: str, value: str) -> str:
        return value

    def _format_error(self, code: int) -> str:
        return f'{code:+d},"{ERROR_TEXTS[code] if code else "No error"}"'

    @property
    def is_on_serial_line(self) -> bool:
        return False

    @cached_property
    def _errors(self) -> list[int]:
        return []

    @cached_property
    def _handlers(self) -> Commands:
        return {
            "*CLS": lambda _: self._errors.clear(),
            "*OPC?": lambda _: "1",
            ":SYSTem:ERRor?": lambda _: self._format_error(self._errors.pop(0) if self._errors else 0),
            **self._commands(),
        }

    def _answer(self, request: bytes) -> bytes:
        return self._proceed(self._carry_out(request.decode("ascii", "replace")))

    def _proceed(self, work: Iterator[bytes | None]) -> bytes:
        if (reply := next(work)) is None:
            self._unfinished = lambda: self._proceed(work)
        return reply or b""

    def _carry_out(self, line: str) -> Iterator[bytes | None]:
        """Yields None for as long as a query waits, then the reply."""
        replies = []
        for header, parameters in _commands_in(line):
            try:
                pattern = self._find(header)
                value = self._handlers[pattern](parameters)
                if callable(awaited := value):
                    while (value := awaited()) is None:
                        yield None
                if isinstance(value, str):
                    replies.append(self._format_reply(pattern, value))
            except ScpiError as error:
                self._queue(error.code)
        yield (";".join(replies) + "\n").encode("ascii", "replace") if replies else b""

    def _find(self, header: str) -> str:
        for pattern in self._handlers:
            if _compile(pattern).fullmatch(header):
                return pattern
        raise ScpiError(self.unknown_query_error if header.endswith("?") else -113)

    def _queue(self, code: int) -> None:
        if len(self._errors) < self.error_queue_length:
            self._errors.append(code)
        else:
            self._errors[-1] = -350
