"""Real pipes, which are read late or never."""

import logging
import os
import re
import sys
import threading
from contextlib import contextmanager

import pytest

from gascal.services.screen import Screen
from gascal.services.terminal import outlet
from gascal.services.terminal.output import unblocked_output
from tests.served import until

pytestmark = pytest.mark.platform


@contextmanager
def piped(monkeypatch, encoding="utf-8"):
    """Stdout and stderr go into one pipe. Gives a function that starts reading, and what was read."""
    reader, writer = os.pipe()
    read = []
    with os.fdopen(reader, encoding=encoding) as far:
        thread = threading.Thread(target=lambda: read.extend(far))
        with (
            os.fdopen(writer, "w", encoding=encoding) as out,
            os.fdopen(os.dup(writer), "w", encoding=encoding) as err,
            monkeypatch.context() as patch,
        ):
            for name, stream in {"stdout": out, "stderr": err, "__stdout__": out, "__stderr__": err}.items():
                patch.setattr(sys, name, stream)
            yield thread.start, read
            until(lambda: "write" not in vars(out))
        thread.join()


def test_all_that_a_script_writes_keeps_its_order(monkeypatch):
    with piped(monkeypatch, "ascii") as (start_reading, read):
        handler = logging.StreamHandler(sys.stderr)  # it holds the stream from before the run
        with Screen(assume_yes=True) as screen:
            print("x" * 200_000)
            screen.tell("told")
            handler.handle(logging.makeLogRecord({"msg": "logged"}))
            sys.stdout.buffer.write(b"bytes\n")
            print("20 °C", flush=True)
            with pytest.raises(TypeError):
                sys.stdout.write(b"bytes")
            start_reading()
        print("result")
    assert read == ["x" * 200_000 + "\n", "told\n", "logged\n", "bytes\n", "20 ?C\n", "result\n"]


def test_the_oldest_lines_are_dropped_and_counted(monkeypatch):
    monkeypatch.setattr(outlet, "CAPACITY", 10_000)
    with piped(monkeypatch) as (start_reading, read), unblocked_output():
        for number in range(3000):
            sys.stdout.write(f"{number:099}\n")
        start_reading()
    following = 0
    for line in read:
        if dropped := re.search(r"(\d+) line\(s\) of it were dropped", line):
            following += int(dropped[1])
        else:
            assert int(line) == following
            following += 1
    assert following == 3000 > len(read) and int(read[-1]) == 2999


def test_a_reader_that_keeps_up_loses_nothing(monkeypatch):
    monkeypatch.setattr(outlet, "CAPACITY", 1000)
    monkeypatch.setattr(outlet, "_RUN_PATIENCE_S", 60.0)  # on a busy computer too
    with piped(monkeypatch) as (start_reading, read), unblocked_output():
        start_reading()
        for number in range(500):
            print(number)
    assert [int(line) for line in read] == [*range(500)]


def test_only_the_newest_status_is_drawn_and_after_the_messages(monkeypatch):
    class Status:
        def __init__(self, text):
            self.draw, self.hide = lambda: print(text, flush=True), lambda: None

    with piped(monkeypatch) as (start_reading, read), unblocked_output() as queue:
        print("x" * 200_000)
        for number in range(100):
            queue.redraw(Status(number))
        print("message")
        start_reading()
        until(lambda: len(read) > 2)
    assert read[1:] == ["message\n", "99\n"]
