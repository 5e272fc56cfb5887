"""Locks that the operating system releases when their process dies."""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from analysis import InputError

# Whoever only looks at a lock holds it for an instant, so its owner waits that out.
_PATIENCE_S = 0.3
# A large loop takes minutes to vent.
_GUARDIAN_S = 1800.0
# The group Users by its number, which is the same in every language. New files inherit the right.
_USERS_MAY_MODIFY = "*S-1-5-32-545:(OI)(CI)M"
_NETWORK = re.compile(r"(?:socket://|tcpip\d*::)(.+?)::?(\d+)(?:::socket)?")


class LockedError(InputError):
    """`name` is the bench file, or the line, that another process holds."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is in use by another gascal process.")
        self.name = name


def make_shared_folder(folder: Path) -> None:
    """The next operator may log in as another user, and must be able to replace its files."""
    if folder.is_dir():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(OSError, subprocess.SubprocessError):
        folder.chmod(0o777)
        if sys.platform == "win32" and folder.is_relative_to(_common_folder()):
            tool = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "icacls.exe")
            subprocess.run(
                [tool, folder, "/grant", _USERS_MAY_MODIFY],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=5,
                creationflags=subprocess.CREATE_NO_WINDOW,
            )


def _common_folder() -> Path:
    if sys.platform == "win32":
        return platformdirs.site_data_path("gascal", appauthor=False)
    return Path(tempfile.gettempdir())


def file_name_for(key: str) -> str:
    return hashlib.sha256(os.fsencode(key)).hexdigest()[:24]


def _lock(path: Path) -> FileLock:
    make_shared_folder(path.parent)
    return FileLock(path, timeout=_PATIENCE_S, mode=0o666, thread_local=False)


def try_lock(path: Path) -> FileLock | None:
    """The lock, held; or None if someone else has it."""
    lock = _lock(path)
    try:
        lock.acquire()
    except Timeout:
        return None
    return lock


def is_locked(path: Path) -> bool:
    """Those who only look take turns, so a lock that is found held is its owner's, and none need wait."""
    if not path.exists():
        return False
    with ExitStack() as held:
        with suppress(OSError):  # also a time-out: one who hangs must not stop the others
            held.enter_context(_lock(path.with_name("looking")))
        try:
            held.enter_context(_lock(path).acquire(blocking=False))
        except Timeout:
            return True
    return False


def same_line(connection: str) -> str:
    """One text for all the usual spellings of a line."""
    text = connection.lower().replace("localhost", "127.0.0.1").removeprefix("\\\\.\\")
    if match := _NETWORK.fullmatch(text):
        return f"{match[1]}:{match[2]}"
    if match := re.fullmatch(r"asrl(.+)::instr", text):
        return f"com{match[1]}" if match[1].isdigit() else same_line(connection[4:-7])
    if text.startswith("usb://"):
        from drivers.transport.ports import parse_usb_name

        return name.key if (name := parse_usb_name(connection)) else text
    return os.path.realpath(connection) if connection.startswith("/") else text


def _with_adapters(lines: dict[str, str]) -> dict[str, str]:
    """A port also claims the USB adapter that it is now. Not the reverse, so an adapter's key never moves."""
    if not any(re.fullmatch(r"com\d+|/.*", key) for key in lines):
        return lines
    from drivers.transport.ports import PortError, serial_ports, usb_name_of

    adapters = {}
    with suppress(PortError):  # opening the port is exclusive as well
        ports = serial_ports()
        for port in ports:
            if (key := same_line(port.device)) in lines and (name := usb_name_of(port, ports)):
                adapters[name.key] = lines[key]
    return adapters | lines


def line_keys(connections: Iterable[str]) -> dict[str, str]:
    """What these connections claim, each with its spelling. An adapter comes before its port."""
    return _with_adapters({same_line(each): each for each in connections})


def _claims(bench_path: Path, connections: Iterable[str]) -> dict[Path, str]:
    """Each lock's file, and what it stands for."""
    names = line_keys(connections) | {str(bench_path.resolve()): str(bench_path)}
    folder = _common_folder() / "gascal-locks"
    return {folder / f"{file_name_for(key)}.lock": name for key, name in names.items()}


def is_held(bench_path: Path, connections: Iterable[str]) -> bool:
    return any(map(is_locked, _claims(bench_path, connections)))


def leave_stop_markers(bench_path: Path, connections: Iterable[str]) -> None:
    """Tell whoever holds this bench to stop, even if it wakes much later. May raise OSError."""
    for path in _claims(bench_path, connections):
        if is_locked(path) and not path.with_suffix(".stop").exists():
            path.with_suffix(".stop").touch()


@contextmanager
def bench_lock(bench_path: Path, connections: Iterable[str]) -> Iterator[Callable[[], bool]]:
    """Keeps other processes on this computer off the bench file and off each of its lines.

    Gives a function that says whether a stop marker has been left since.
    """
    claims = _claims(bench_path, connections)
    markers = [path.with_suffix(".stop") for path in claims]
    with ExitStack() as held:
        for path, name in claims.items():
            try:
                if lock := try_lock(path):
                    held.callback(lock.release)
                    path.with_suffix(".stop").unlink(missing_ok=True)  # meant for an earlier holder
            except OSError as error:
                raise InputError(
                    f"{path}: cannot be locked ({error.strerror}). Check that folder's rights."
                ) from None
            if lock is None:
                raise LockedError(name)
        yield lambda: any(marker.exists() for marker in markers)


def _guardian_claims(bench_path: Path, connections: Iterable[str]) -> list[Path]:
    return [path.with_suffix(".guardian") for path in _claims(bench_path, connections)]


@contextmanager
def guardian_lock(bench_path: Path, connections: Iterable[str]) -> Iterator[None]:
    """Held beside the runner's lock and beyond it, so that nobody gets the bench before its guardian."""
    with ExitStack() as held:
        for path in _guardian_claims(bench_path, connections):
            held.enter_context(_lock(path).acquire(timeout=10))
        yield


def is_guarded(bench_path: Path, connections: Iterable[str]) -> bool:
    return any(map(is_locked, _guardian_claims(bench_path, connections)))


def await_guardian(
    bench_path: Path, connections: Collection[str], tell: Callable[[str], None], check: Callable[[], None]
) -> None:
    """For whoever has just got the bench's lock. `check` raises to end the wait."""
    deadline = time.monotonic() + _GUARDIAN_S
    if is_guarded(bench_path, connections):
        tell("The last run's process is gone. Waiting until its guardian has made the bench safe.")
    while is_guarded(bench_path, connections):
        check()
        if time.monotonic() > deadline:
            raise InputError(f"{bench_path}: its guardian does not finish. Run `gascal safe --force`.")
        time.sleep(0.1)
