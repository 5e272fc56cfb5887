"""Plays a wire log back to a driver, as a test that needs no instrument."""

import json
import os
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self, get_args

from analysis.exceptions import InputError
from drivers.transport.line import Line
from drivers.transport.links import ReplayError
from drivers.transport.settings import LineSettings, PortFormat
from drivers.transport.wire_log import HIDDEN, SECRET, Direction


class _Entry(NamedTuple):
    place: str
    direction: str
    pairs: str
    cause: str

    def data(self, secret: bytes) -> bytes:
        return bytes.fromhex(self.pairs.replace(SECRET, secret.hex()).replace(HIDDEN, b"?".hex()))


def _load(path: Path, connection: str) -> list[_Entry]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Check the file's name.") from None
    found: dict[str, list[_Entry]] = {}
    for number, line in enumerate(lines, 1):
        # Half a line is what a killed process leaves.
        if not line.strip() or (line.startswith("{") and not line.rstrip().endswith("}")):
            continue
        place = f"{path}, line {number}"
        try:
            fields = json.loads(line)
            entry = _Entry(place, fields["direction"], fields.get("bytes", ""), fields.get("cause", ""))
            entry.data(b"")
            if entry.direction not in get_args(Direction):
                raise ValueError(entry.direction)
            found.setdefault(fields["connection"], []).append(entry)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{place} is no entry of a wire log. Check its connection, direction and bytes."
            ) from None
    if connection not in found:
        raise InputError(f"{path} holds nothing for {connection}. It has {', '.join(found) or 'no entry'}.")
    return [entry for entry in found[connection] if entry.direction != "silence"]


class _Recording:
    """A link. Where the log has no reply, the time-out comes at once."""

    def __init__(self, entries: list[_Entry]) -> None:
        self._entries = deque(entries)
        self._secret = b""
        self._mismatch: ReplayError | None = None

    def open(self, settings: LineSettings) -> Self:
        self._fail_if("refused")
        self._take("opened")
        return self

    def write(self, data: bytes, timeout: float) -> None:
        while self._take("opened"):
            pass
        if not self._entries:
            raise self._differs(f"The log has ended, but the driver sent {data!r}.")
        entry = self._entries.popleft()
        if entry.direction != "sent":
            raise self._differs(f"{entry.place}: the driver sent {data!r} before this was played.")
        if entry.pairs == SECRET:
            self._secret = data
        elif data != entry.data(b""):
            raise self._differs(f"{entry.place}: the driver sent {data!r}, not {entry.data(b'')!r}.")
        self._fail_if("failed")

    def read(self, timeout: float, *, text: bool) -> bytes:
        self._fail_if("failed")
        entry = self._take("received")
        return entry.data(self._secret) if entry else b""

    def discard_input(self) -> None:
        self._fail_if("lost")

    def set_format(self, port_format: PortFormat) -> None:
        """A log holds no serial format."""

    def close(self) -> None:
        """The log goes on with the next link."""

    def check_finished(self) -> None:
        # Raised again, because a driver or a test may have swallowed it.
        if self._mismatch:
            raise self._mismatch
        if left := [entry for entry in self._entries if entry.direction in ("sent", "received")]:
            raise ReplayError(f"{left[0].place}: the driver stopped before this; {len(left)} left unplayed.")

    def _take(self, direction: Direction) -> _Entry | None:
        return self._entries.popleft() if self._entries and self._entries[0].direction == direction else None

    def _fail_if(self, direction: Direction) -> None:
        if entry := self._take(direction):
            raise OSError(entry.cause)

    def _differs(self, message: str) -> ReplayError:
        self._mismatch = self._mismatch or ReplayError(message)
        return self._mismatch


class ReplayLine(Line):
    def __init__(self, path: Path, connection: str) -> None:
        super().__init__(connection)
        self._recording = _Recording(_load(path, connection))
        self._target = replace(self._target, open=self._recording.open)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()

    def close(self) -> None:
        """Unlike a real line's, raises `ReplayError` unless the whole log was played as recorded."""
        super().close()
        self._recording.check_finished()

    def _keep_quiet(self, until: float) -> None:
        """No late reply is under way."""


def replay_line(path: str | os.PathLike[str], connection: str) -> ReplayLine:
    """A line that answers as `connection` did in the log. Close it, or use `with`, to check for leftovers."""
    return ReplayLine(Path(path), connection)
