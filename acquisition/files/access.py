"""Files that another program has open. On Windows a viewer locks a file, and a virus scanner does briefly."""

import errno
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader
from pathlib import Path
from typing import TypeVar

from analysis import InputError

T = TypeVar("T")
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)
_ERROR_USER_MAPPED_FILE = 1224
_MAX_PATH = 260
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)")
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')


def is_device_name(name: str) -> bool:
    """Windows takes CON or COM1.csv for a device, in any folder."""
    return bool(_DEVICE.match(name))


def name_problem(path: Path) -> str | None:
    """Why this system would refuse the name, or write elsewhere: after a colon comes a hidden stream."""
    for part in path.parts[bool(path.anchor) :] if sys.platform == "win32" else ():
        if sign := _FORBIDDEN.search(part):
            return f"Windows allows no {sign[0]!r} in a name"
        if is_device_name(part):
            return f"Windows keeps the name {part.partition('.')[0].upper()} for a device"
    return None


def _may_be_in_use(error: OSError) -> bool:
    """Windows gives the same error for a file in use, for one without rights, and for a folder."""
    refused = isinstance(error, PermissionError) or error.errno == errno.EBUSY
    return refused or getattr(error, "winerror", None) == _ERROR_USER_MAPPED_FILE


def patiently(action: Callable[[], T]) -> T:
    """Tries for two seconds while a file may be in use."""
    for pause in _PAUSES_S:
        try:
            return action()
        except OSError as error:
            if not _may_be_in_use(error):
                raise
        time.sleep(pause)
    return action()


def open_to_read(path: Path) -> BufferedReader:
    return patiently(lambda: path.open("rb"))


def remove(path: Path) -> bool:
    """Whether the file is gone. Never raises."""
    with suppress(OSError):
        if os.path.lexists(path):
            patiently(path.unlink)
    return not os.path.lexists(path)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. A file in it that stays locked must not cost the work that is done."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="gascal-"))
    except OSError as error:
        raise InputError(
            f"No temporary folder can be made ({error.strerror}). Check the variable TEMP and the free space."
        ) from None
    try:
        yield folder
    finally:
        try:
            patiently(lambda: shutil.rmtree(folder))
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)


def _path_fix(path: Path) -> str | None:
    if os.path.isdir(path):  # noqa: PTH112 (Path's would raise for a name that is too long)
        return "This is a folder. Name a file."
    if problem := name_problem(path):
        return f"{problem}. Change the name."
    if sys.platform == "win32" and len(str(path.absolute())) >= _MAX_PATH:
        return f"Windows may allow only {_MAX_PATH - 1} characters in a path. Use a shorter one."
    return None


def unreadable(path: Path, error: OSError, name: str = "") -> InputError:
    """`name` stands for the path in the message."""
    fix = "Check the name and folder."
    if _may_be_in_use(error):
        fix = "If another program has it open, close it there. Otherwise check your rights."
    return InputError(f"{name or path}: cannot be read ({error.strerror}). {_path_fix(path) or fix}")


def _writing_fix(path: Path, error: OSError) -> str:
    if error.errno == errno.ENOSPC:
        return "Free some space on that disk, or name another one."
    if not _may_be_in_use(error):
        return "Check the name and folder."
    if not os.path.lexists(path):
        return "Check your rights in that folder and whether a virus scanner blocks it, or name another."
    if not os.access(path, os.W_OK):
        return "It is read-only. Allow writing, or name another file."
    return (
        "It is probably open in another program, such as a PDF viewer or Excel. Close it there, or name "
        "another file."
    )


def unwritable(path: Path, error: OSError) -> InputError:
    fix = _path_fix(path) or _writing_fix(path, error)
    return InputError(f"{path}: cannot be written ({error.strerror}). {fix}")
