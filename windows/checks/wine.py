"""The Wine prefix that windows/check has made, and programs in it."""

import os
import pty
import re
import select
import subprocess
import termios
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.served import until

PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


def drive_c():
    return Path(os.environ["WINEPREFIX"], "drive_c")


def profile():
    (found,) = (each for each in (drive_c() / "users").iterdir() if each.name != "Public")
    return found


def windows_path(path):
    on_c = path.is_relative_to(drive_c())
    return (f"C:/{path.relative_to(drive_c())}" if on_c else f"Z:{path}").replace("/", "\\")


def _environment(more):
    """With no GASCAL_DB or GASCAL_ARCHIVE, so that the records stay in the prefix."""
    return {key: value for key, value in os.environ.items() if not key.startswith("GASCAL_")} | more


def run(*words, cwd=None, status=0, **variables):
    done = subprocess.run(
        ["wine", *words],
        cwd=cwd or drive_c(),
        env=_environment(variables),
        input=b"",
        capture_output=True,
        timeout=900,
    )
    assert done.returncode == status, done.stderr.decode(errors="replace")
    return done.stdout.decode(errors="replace")


def run_silently(*words, status=0):
    """With no pipes. Wine's desktop would inherit them, and hold them for as long as any program runs."""
    with started(*words, streams=dict.fromkeys(PIPES, subprocess.DEVNULL)) as process:
        assert process.wait(900) == status


@contextmanager
def started(*words, streams=PIPES):
    with subprocess.Popen(["wine", *words], cwd=drive_c(), env=_environment({}), **streams) as process:
        try:
            yield process
        finally:
            process.kill()


class Window:
    """A console of a program's own, as after a double click."""

    def __init__(self, process, terminal):
        self.process, self._terminal, self._bytes = process, terminal, b""

    def type(self, keys):
        os.write(self._terminal, keys)

    def _shows(self, words):
        with suppress(OSError):
            while select.select([self._terminal], [], [], 0)[0]:
                self._bytes += os.read(self._terminal, 4096)
        # Wine draws spaces by moving the cursor.
        text = re.sub(r"\x1b\[[?\d;]*\w|\s", "", self._bytes.decode(errors="replace"))
        found = words.replace(" ", "") in text
        assert found or self.process.poll() is None, text
        return found

    def await_text(self, words):
        until(lambda: self._shows(words), 300)

    def close(self):
        """Gives the exit status. Wine can lose a key that comes just before the program reads."""
        for _ in range(60):
            self.type(b"\r")
            with suppress(subprocess.TimeoutExpired):
                return self.process.wait(1)
        raise AssertionError("Enter does not close the window")


@contextmanager
def window(*words):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (50, 200))
    streams = dict.fromkeys(PIPES, theirs) | {"preexec_fn": lambda: os.login_tty(os.dup(0))}
    try:
        with started(*words, streams=streams) as process:
            yield Window(process, ours)
    finally:
        os.close(ours)
        os.close(theirs)


def await_idle():
    subprocess.run(["wineserver", "--wait"], check=True, timeout=600)
