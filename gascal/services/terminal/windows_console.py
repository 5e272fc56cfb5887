"""A line from a Windows console, key by key, as the console's own reading of a line cannot be left."""

import sys

assert sys.platform == "win32"

import ctypes  # noqa: E402
import msvcrt  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402
from ctypes import wintypes  # noqa: E402

_KEY_EVENT = 1
_CTRL_Z = "\x1a"
_kernel = ctypes.WinDLL("kernel32")


class _InputRecord(ctypes.Structure):
    """INPUT_RECORD, with the KEY_EVENT_RECORD of its union."""

    _fields_ = (
        ("kind", wintypes.WORD),
        ("down", wintypes.BOOL),
        ("repeats", wintypes.WORD),
        ("key", wintypes.WORD),
        ("scan_code", wintypes.WORD),
        ("character", wintypes.WORD),
        ("control_keys", wintypes.DWORD),
    )


def _handle(file: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(file))


def is_console(file: int) -> bool:
    """isatty() says so of NUL too."""
    return bool(_kernel.GetConsoleMode(_handle(file), ctypes.byref(wintypes.DWORD())))


def discard_typed(file: int) -> None:
    _kernel.FlushConsoleInputBuffer(_handle(file))


def _characters(file: int, attend: Callable[[], None], poll_s: float) -> Iterator[str]:
    """They end when the console is gone."""
    handle, count, record = _handle(file), wintypes.DWORD(), _InputRecord()
    while _kernel.PeekConsoleInputW(handle, ctypes.byref(record), 1, ctypes.byref(count)):
        if not count.value:
            attend()
            time.sleep(poll_s)
        elif not _kernel.ReadConsoleInputW(handle, ctypes.byref(record), 1, ctypes.byref(count)):
            return
        elif record.kind == _KEY_EVENT and record.down and record.character:
            yield from chr(record.character) * max(record.repeats, 1)


def read_line(file: int, attend: Callable[[], None], echo: Callable[[str], None], poll_s: float) -> str:
    line = ""
    for character in _characters(file, attend, poll_s):
        if character == "\r":
            echo("\n")
            return line + "\n"
        if character == _CTRL_Z and not line:
            break
        if character == "\b" and line:
            line = line[:-1]
            echo("\b \b")
        elif character.isprintable():
            line += character
            echo(character)
    return ""
