"""A real pseudo-terminal, with the test in the place of the person."""

import os
import select
from contextlib import contextmanager, suppress

from tests.served import until

CTRL_S, CTRL_Q, CTRL_C, CTRL_Z, CTRL_BACKSLASH = "\x13", "\x11", "\x03", "\x1a", "\x1c"
# For a process that leads a new session.
TAKE_TERMINAL = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0)"


class Terminal:
    def __init__(self):
        self.person, self.device = os.openpty()
        self.streams = dict.fromkeys(("stdin", "stdout", "stderr"), self.device)
        self._shown = b""

    def type(self, keys):
        os.write(self.person, keys.encode())

    def stop(self):
        self.type(CTRL_S)
        until(lambda: not select.select([], [self.device], [], 0)[1])

    @property
    def text(self):
        while select.select([self.person], [], [], 0)[0]:
            self._shown += os.read(self.person, 65536)
        return self._shown.decode(errors="replace")

    def expect(self, text, times=1):
        until(lambda: self.text.count(text) >= times)

    def exit_status(self, process):
        until(lambda: self.text is not None and process.poll() is not None)
        return process.returncode


@contextmanager
def terminal():
    made = Terminal()
    try:
        yield made
    finally:
        os.close(made.person)
        os.close(made.device)


@contextmanager
def full_pipe():
    """Gives its end for writing."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    try:
        yield writer
    finally:
        os.close(reader)
        os.close(writer)
