"""A file of all that crosses the lines, one JSON object to a line."""

import json
import os
import threading
from contextlib import suppress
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
