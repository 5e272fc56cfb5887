"""Prompts on a real pipe and a real terminal. The run's part is played by what they attend to."""

import os
import sys
import time
from contextlib import contextmanager

import pytest

from acquisition import NoAnswerError, Prompt
from analysis import StoppedError
from gascal.services import screen as screen_module
from gascal.services.screen import Screen
from tests.terminal import CTRL_Q, terminal

pytestmark = pytest.mark.platform
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
GAUGE = Prompt("value", "gauge [bar]")
VENT = Prompt("confirm", "Vent the pressure.", "vent", makes_safe=True)


@pytest.fixture
def feed(monkeypatch):
    reader, writer = os.pipe()
    with (
        os.fdopen(reader, encoding="utf-8") as stdin,
        os.fdopen(writer, "wb", buffering=0) as far,
    ):
        monkeypatch.setattr(sys, "stdin", stdin)
        yield far


def asked(screen, prompt, *actions):
    """One action is taken at each poll."""
    left = iter(actions)
    with screen.abort.attending(lambda: next(left, lambda: None)()):
        return screen.ask(prompt)


def pause():
    raise StoppedError("Paused")


def test_a_script_and_the_prompts_share_the_lines_of_a_pipe(feed):
    feed.write(b"before\n1\n2")
    assert input() == "before"
    with Screen(assume_yes=False) as screen:
        assert asked(screen, GAUGE, pause) == "1\n"
        pieces = b"0 \xc2", b"\xb0C\r", b"\nafter\n"
        assert asked(screen, GAUGE, *(lambda each=each: feed.write(each) for each in pieces)) == "20 °C\n"
    assert input() == "after"


def test_a_late_line_of_a_pipe_answers_no_other_prompt_and_is_not_lost(feed):
    with Screen(assume_yes=False) as screen:
        with pytest.raises(StoppedError):
            asked(screen, GAUGE, pause)
        feed.write(b"40.1\n")
        with pytest.raises(NoAnswerError):
            screen.ask(VENT)
    assert input() == "40.1"


def test_the_end_of_a_pipe(feed):
    with Screen(assume_yes=False) as screen, pytest.raises(NoAnswerError, match="Run it in a terminal"):
        asked(screen, GAUGE, feed.close)


@contextmanager
def on_terminal(monkeypatch):
    with (
        terminal() as made,
        os.fdopen(made.device, encoding="utf-8", closefd=False) as stdin,
        os.fdopen(made.device, "w", encoding="utf-8", closefd=False) as stderr,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "stderr", stderr)
        with Screen(assume_yes=False) as screen:
            yield made, screen


def answer_when_shown(person, text, times=1):
    def attend():
        if person.text.count("gauge [bar]: ") >= times:
            time.sleep(0.1)
            person.type(text)

    return attend


@posix
def test_what_is_typed_at_a_stopped_terminal_is_no_answer(monkeypatch):
    with on_terminal(monkeypatch) as (person, screen):
        person.stop()
        person.type("1\n")
        blind = lambda: time.sleep(0.3), lambda: person.type("2\n"), lambda: time.sleep(0.3)
        actions = *blind, lambda: person.type(CTRL_Q), *[answer_when_shown(person, "3\n")] * 1000
        assert asked(screen, GAUGE, *actions) == "3\n"


@posix
def test_a_prompt_that_was_never_shown_can_be_left(monkeypatch):
    with on_terminal(monkeypatch) as (person, screen):
        person.stop()
        with pytest.raises(StoppedError):
            asked(screen, GAUGE, pause)
        person.type(CTRL_Q)
        person.expect("no longer open")


@posix
def test_the_rest_of_an_answer_does_not_go_to_the_question_that_replaced_its_own(monkeypatch):
    monkeypatch.setattr(screen_module, "_REACTION_S", 600.0)
    with on_terminal(monkeypatch) as (person, screen):
        with pytest.raises(StoppedError):
            asked(screen, Prompt("value", "probe [degC]"), lambda: person.type("20."), pause)

        def attend():
            if "The question has changed" in person.text:
                pause()
            answer_when_shown(person, "1\n")()

        with pytest.raises(StoppedError):
            asked(screen, GAUGE, *[attend] * 1000)
