"""A file of all that crosses the lines, one JSON object to a line, with secrets masked."""

import json
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Literal, Self

Direction = Literal["sent", "received", "silence", "opened", "refused", "lost", "failed"]
# Among the hex pairs, one stands for a whole secret request and the other for bytes that may hold part of it.
SECRET, HIDDEN = "**", "??"


class WireLog:
    """Appends to `path`. It never raises: when the disk fails it stops, and `failure` says why."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.failure: str | None = None
        self._lock = threading.Lock()
        self._file: BinaryIO | None = None
        try:
            self._file = self.path.open("a+b")
            if self._file.tell():
                # A killed process may have left half a line.
                self._file.seek(-1, os.SEEK_END)
                if self._file.read(1) != b"\n":
                    self._file.write(b"\n")
        except OSError as error:
            self._give_up(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._release()

    def add(self, connection: str, direction: Direction, pairs: str = "", cause: str = "") -> None:
        """`pairs` holds the bytes in hex, already masked."""
        entry = {"connection": connection, "direction": direction, "bytes": pairs}
        entry |= {key: value for key, value in (("text", _as_text(pairs)), ("cause", cause)) if value}
        with self._lock:
            if self._file is None:
                return
            time = datetime.now(UTC).isoformat(timespec="microseconds")
            try:
                self._file.write(json.dumps({"time": time} | entry).encode("ascii") + b"\n")
                self._file.flush()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        # For good: a log with a gap would mislead.
        self.failure = (
            f"The wire log {self.path} cannot be written ({error.strerror or error}). "
            "Check the folder and the free space."
        )
        self._release()

    def _release(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()


def _as_text(pairs: str) -> str:
    if SECRET in pairs or HIDDEN in pairs:
        return ""
    text = bytes.fromhex(pairs).decode("latin-1")
    readable = sum(" " <= character <= "~" or character in "\r\n" for character in text)
    return text if readable >= 0.75 * len(text) else ""


class Tap:
    """Passes a held line's traffic to the log. A reply is gathered first, as an echo may come in pieces."""

    def __init__(self, connection: str, log: WireLog | None) -> None:
        self._connection = connection
        self._log = log
        self._reply = bytearray()
        self._disclosed = 0
        self._secret = b""
        self._in_secret_exchange = False
        self._echo_may_follow = False
        # Entered for each wait on the wire, with the seconds that it may take.
        self.waiting: Callable[[float], AbstractContextManager[object]] = nullcontext

    @property
    def is_hushed(self) -> bool:
        """Whether unrecognised bytes may be the echo of a secret, and so must not be shown."""
        return self._in_secret_exchange or self._echo_may_follow

    def sending(self, data: bytes, *, secret: bool) -> None:
        self._end_reply(understood=True)
        if secret:
            self._secret, self._in_secret_exchange = data, True

    def sent(self, data: bytes, *, secret: bool) -> None:
        if self._log:
            self._log.add(self._connection, "sent", SECRET if secret else data.hex(" ").upper())

    def received(self, data: bytes) -> None:
        self._reply += data

    def disclose(self, count: int) -> None:
        self._disclosed = count

    def event(self, direction: Direction, cause: str = "") -> None:
        self._end_reply(understood=False)
        if self._log:
            self._log.add(self._connection, direction, cause=cause)

    def end_exchange(self, *, succeeded: bool) -> None:
        was_answered = succeeded and bool(self._reply)
        self._end_reply(understood=succeeded)
        self._echo_may_follow = self.is_hushed and not was_answered
        self._in_secret_exchange = False

    def _end_reply(self, *, understood: bool) -> None:
        if self._reply and self._log:
            self._log.add(self._connection, "received", self._masked(bytes(self._reply), understood))
        self._reply.clear()
        self._disclosed = 0

    def _masked(self, reply: bytes, understood: bool) -> str:
        if self._in_secret_exchange:
            shown, rest = reply[: self._disclosed], reply[self._disclosed :]
            return f"{self._without_echo(shown, hide=False)} {self._without_echo(rest, hide=True)}".strip()
        if not self._echo_may_follow:
            return self._without_echo(reply, hide=False)
        # The start of a late echo may have been thrown away with the line's stale input.
        tail = max(size for size in range(len(self._secret)) if self._secret.endswith(reply[:size]))
        rest_pairs = self._without_echo(reply[tail:], hide=not understood)
        return f"{HIDDEN if tail else ''} {rest_pairs}".strip()

    def _without_echo(self, data: bytes, *, hide: bool) -> str:
        parts = data.split(self._secret) if self._secret else [data]
        pairs = f" {SECRET} ".join(HIDDEN if hide and part else part.hex(" ").upper() for part in parts)
        return " ".join(pairs.split())
