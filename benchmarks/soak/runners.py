"""gascal commands in processes of their own, each with its own terminal and process group."""

import os
import resource
import signal
import sys
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rich.text import Text

from benchmarks.soak.processes import PROCESSES, count_commits
from gascal.cli import main

_PRELOADED = ("acquisition", "analysis", "drivers", "gascal", "procedures", "alembic", "pyvisa_py", "scipy")


def preload() -> None:
    """Call this after a run. Runners then start with its imports done, which halves their CPU time."""
    PROCESSES.set_forkserver_preload(
        [__name__, *(each for each in sys.modules if each.startswith(_PRELOADED))]
    )


def _command(words: list[str], folder: Path, terminal: str, shared, before: str) -> None:
    os.setsid()
    os.chdir(folder)
    line = os.open(terminal, os.O_RDWR)
    for number in range(3):
        os.dup2(line, number)
    sys.stdin, sys.stdout, sys.stderr = (
        os.fdopen(number, mode, encoding="utf-8", closefd=False) for number, mode in enumerate("rww")
    )
    os.environ["TERM"] = "xterm"
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)  # a shell's background job ignores it
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    count_commits(shared)
    exec(before, {})
    sys.argv[1:] = words
    main()


def processes_in(folder: Path) -> set[int]:
    """A runner and all that it starts work in this folder, also when they are no longer its children."""
    found, wanted = set(), folder.resolve()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink() == wanted:
                found.add(int(process.name))
    return found


class Runner:
    """`before` holds Python statements, with which a test breaks gascal to see a check fail."""

    def __init__(self, words: list[str], folder: Path, shared, before: str = "") -> None:
        self._folder, self._shown = folder, b""
        self._keyboard, self._line = os.openpty()
        os.set_blocking(self._keyboard, False)
        self.process = PROCESSES.Process(
            target=_command, args=(words, folder, os.ttyname(self._line), shared, before)
        )
        self.process.start()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.kill()
        self.process.join()
        for process in processes_in(self._folder):
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        os.close(self._keyboard)
        os.close(self._line)

    @property
    def ended(self) -> bool:
        return not self.process.is_alive()

    @property
    def others(self) -> set[int]:
        return processes_in(self._folder) - {self.process.pid}

    @property
    def last_words(self) -> str:
        return " ".join(Text.from_ansi(self._shown.decode(errors="replace").replace("\r", "")).plain.split())[
            -400:
        ]

    def shows(self, text: str) -> bool:
        return text.encode() in self._shown

    def type(self, keys: bytes) -> None:
        os.write(self._keyboard, keys)

    def block_terminal(self, blocked: bool) -> None:
        """As Ctrl-S and Ctrl-Q do."""
        termios.tcflow(self._line, termios.TCOOFF if blocked else termios.TCOON)

    def wait(self, condition: Callable[[], object], seconds: float, interval: float = 0.05) -> bool:
        """Reads the terminal meanwhile. False if the time ran out."""
        deadline = time.monotonic() + seconds
        while True:
            with suppress(BlockingIOError):
                while shown := os.read(self._keyboard, 4096):
                    self._shown = self._shown[-8192:] + shown
            if condition():
                return True
            if (left := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(interval, left))
