"""Reads a line of stdin in the caller's thread, which goes on working. No reader is left behind."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from typing import Any

POLL_S = 0.05

if sys.platform == "win32":
    import _winapi
    import msvcrt

    from gascal.services.terminal import windows_console

    def is_keyboard() -> bool:
        return (file := _file()) is not None and windows_console.is_console(file)

    def in_background() -> bool:
        return False

    def discard_typed() -> None:
        windows_console.discard_typed(sys.stdin.fileno())

    def _await_input(file: int) -> bool:
        try:
            if _winapi.PeekNamedPipe(msvcrt.get_osfhandle(file))[0]:
                return True
        except OSError:  # a pipe that has ended, or a file: reading does not wait
            return True
        time.sleep(POLL_S)
        return False

else:
    import select
    import termios

    def is_keyboard() -> bool:
        return (file := _file()) is not None and os.isatty(file)

    def in_background() -> bool:
        """What is typed then belongs to the shell, and touching it would stop the process."""
        try:
            return os.tcgetpgrp(sys.stdin.fileno()) not in (os.getpgrp(), 0)
        except OSError:
            return False

    def discard_typed() -> None:
        if not in_background():
            with suppress(termios.error):
                termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)

    def _await_input(file: int) -> bool:
        if in_background():
            time.sleep(POLL_S)
            return False
        return bool(select.select([file], [], [], POLL_S)[0])


def _file() -> int | None:
    try:
        return sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        return None


def read_line(attend: Callable[[], None], echo: Callable[[str], None]) -> str:
    """Calls `attend` while it waits, which may raise. Gives "" at the end of the input."""
    if sys.stdin is None or getattr(sys.stdin, "closed", False):
        return ""
    if sys.platform == "win32" and is_keyboard():
        return windows_console.read_line(sys.stdin.fileno(), attend, echo, POLL_S)
    raw = getattr(getattr(sys.stdin, "buffer", None), "raw", None)
    if not isinstance(raw, FileIO):
        with suppress(OSError):
            return str(sys.stdin.readline())
        return ""

    def read_when_ready(buffer: Any) -> int | None:
        while not _await_input(raw.fileno()):
            attend()
        try:
            return FileIO.readinto(raw, buffer)
        except OSError:  # the terminal is gone
            return 0

    # The wait goes below Python's buffers, as they may hold lines already, and input() shares them.
    try:
        vars(raw)["readinto"] = read_when_ready
        return str(sys.stdin.readline())
    finally:
        vars(raw).pop("readinto", None)
