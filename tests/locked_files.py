"""A file as another program holds it: a real lock on Windows, and its errors elsewhere."""

import errno
import io
import os
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

from acquisition.files import access


@contextmanager
def _held(path, readable):
    if sys.platform == "win32":
        import _winapi

        sharing = 1 if readable else 0  # FILE_SHARE_READ
        handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, sharing, 0, _winapi.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)
        return

    def guarded(function, is_allowed=lambda *_: False):
        def call(*arguments, **keys):
            names = [Path(each) for each in arguments[:2] if isinstance(each, str | Path)]
            if path in names and not is_allowed(*arguments):
                raise PermissionError(errno.EACCES, "Permission denied")
            return function(*arguments, **keys)

        return call

    opening = guarded(io.open, lambda _, mode="r", *more: readable and mode in ("r", "rb"))
    with (
        patch("io.open", opening),
        patch("os.replace", guarded(os.replace)),
        patch("os.unlink", guarded(os.unlink)),
    ):
        yield


@contextmanager
def locked(path, *, readable=False, for_tries=None):
    """It is let go after `for_tries` failed tries, as a virus scanner would. The pauses take no time."""
    pauses = []

    class Time:
        @staticmethod
        def sleep(seconds):
            pauses.append(seconds)
            if len(pauses) == for_tries:
                held.close()

    with ExitStack() as held, patch.object(access, "time", Time):
        held.enter_context(_held(path, readable))
        yield pauses
