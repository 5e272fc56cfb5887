"""Starts a guardian that neither a terminal, nor a process group, nor a process tree takes with it."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, cast
from weakref import WeakSet

from procedures.guardian.protocol import DONE, READY, Briefing, kill

# The process in between ends at once, so the guardian is nobody's child.
_HAND_ON = "import subprocess, sys; subprocess.Popen(sys.argv[1:], stdin=0, stdout=1, stderr=2)"
_START_S = 120.0
_END_S = 5.0
_pipes = WeakSet[IO[bytes]]()


def _close_pipes() -> None:
    for pipe in _pipes:
        pipe.close()


if sys.platform != "win32":  # a script's forked worker would keep them open, and hide the runner's death
    os.register_at_fork(after_in_child=_close_pipes)


def _detached() -> "subprocess.Popen[bytes]":
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError(f"'{sys.executable}' is not Python")  # it would start the laboratory's program again

    def start(flags: int) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _HAND_ON, sys.executable, "-P", "-m", __package__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
            creationflags=flags,
        )

    if sys.platform == "win32":
        own_console = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        with suppress(OSError):  # a job may forbid it
            return start(own_console | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        return start(own_console)
    return start(0)


class GuardianProcess:
    """Ready to act once it is made. Raises OSError if it does not start."""

    def __init__(self, briefing: Briefing) -> None:
        self.id = 0
        self.silent_s = 0.0
        self.gone = threading.Event()
        self._answered = threading.Event()
        self._last_words = "it gives no answer"
        starter = _detached()
        self._to, self._from = cast(IO[bytes], starter.stdin), cast(IO[bytes], starter.stdout)
        _pipes.add(self._to)
        threading.Thread(target=self._listen, name="guardian's answers", daemon=True).start()
        self.send(briefing.model_dump_json().encode())
        starter.wait()
        self._answered.wait(_START_S)
        if not self.id:
            self.release()
            raise OSError(self._last_words)

    def _listen(self) -> None:
        with suppress(OSError), self._from:
            for line in self._from:
                self.silent_s = 0.0
                if line.startswith(READY):
                    self.id = int(line.removeprefix(READY))
                    self._answered.set()
                elif line.strip():
                    self._last_words = line.decode(errors="replace").strip()
        self.gone.set()
        self._answered.set()

    def send(self, line: bytes) -> None:
        left = memoryview(line + b"\n")
        with suppress(OSError):  # `gone` tells of that
            while left:
                left = left[self._to.write(left) :]

    def end(self) -> None:
        """For one that has died or hangs."""
        if self.id and not self.gone.is_set():
            kill(self.id)
            self.gone.wait(_END_S)
        self._to.close()

    def release(self) -> None:
        self.send(DONE)
        self.gone.wait(_END_S)
        self.end()
