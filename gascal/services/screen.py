"""The terminal during a run: progress, messages and prompts, all on stderr."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from acquisition.clock import spoken_duration
from acquisition.operator.dialogue import ASSUMED, NoAnswerError, Prompt
from gascal.documents.document import printable
from gascal.services.terminal import keyboard
from gascal.services.terminal.outlet import Outlet
from gascal.services.terminal.output import unblocked_output
from procedures.running.abort import Abort
from procedures.running.progress import Progress

_ENDINGS = {"confirm": " [Enter] ", "yes_no": " [y/n] ", "value": ": "}
# A write that takes longer was blocked, and nobody saw its text meanwhile.
_BLOCKED_S = 0.1
# Somebody who is answering a question needs this long to see that another has replaced it.
_REACTION_S = 2.0


class _LiveStatus:
    """Only the writer thread draws and hides it."""

    def __init__(self, console: Console) -> None:
        self.progress: Progress | None = None
        self._console = console
        self._live: Live | None = None

    def draw(self) -> None:
        if self.progress is None:
            return
        if self._live is None:
            self._live = Live(
                console=self._console,
                auto_refresh=False,
                transient=True,
                get_renderable=self._table,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        self._live.refresh()

    def hide(self) -> None:
        # A Live that is started again erases the lines typed meanwhile, so each is used once.
        live, self._live = self._live, None
        if live:
            live.stop()

    def _table(self) -> Table:
        status, progress = Table.grid(), self.progress
        if progress:
            values = "   ".join(f"{name} {value}" for name, value in progress.live.items())
            mark = "SIMULATED   " if progress.simulated else ""
            status.add_row(ProgressBar(total=len(progress.steps), completed=progress.done, width=60))
            status.add_row(Text(printable(f"{mark}{spoken_duration(progress.seconds_left)} left   {values}")))
            status.add_row(Text(printable(progress.activity), style="dim"))
        return status


class Screen:
    """A live status on a terminal, and a line per step in a log. Within `with`, no output waits.

    `abort` is that of the run, which is attended to while a prompt is open.
    """

    def __init__(self, *, assume_yes: bool) -> None:
        self.abort = Abort()
        self._assume_yes = assume_yes
        self._console = Console(stderr=True, highlight=False)
        self._status = _LiveStatus(self._console)
        self._progress: Progress | None = None
        self._stack = ExitStack()
        self._outlet: Outlet | None = None
        self._asking = self._interrupted = self._withdrawn = False

    def __enter__(self) -> Self:
        self._outlet = self._stack.enter_context(unblocked_output())
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            self._hide_status()
        self._outlet = None

    def _put(self, show: Callable[[], object], text: str = "", *, keep: bool = False) -> None:
        if self._outlet:
            self._outlet.put(show, text, keep=keep)
        else:
            with suppress(OSError, SystemExit):  # a closed terminal or pipe must not end a run
                show()

    def _hide_status(self) -> None:
        if self._status.progress:
            self._status.progress = None
            self._put(self._status.hide, keep=True)

    def watch(self, progress: Progress) -> None:
        before, self._progress = self._progress, progress
        if before is None or before.run_id != progress.run_id:
            self.tell(f"Run {progress.run_id}{' (SIMULATED)' if progress.simulated else ''}")
        if progress.current and (before is None or before.current != progress.current):
            place = f"[{progress.done + 1}/{len(progress.steps)}]"
            self.tell(
                f"{place} {progress.current.label} (about {spoken_duration(progress.seconds_left)} left)"
            )
        if self._outlet and self._console.is_terminal and not self._asking:
            self._status.progress = progress
            self._outlet.redraw(self._status)

    def tell(self, message: str) -> None:
        text = "\n" * (self._asking and not self._interrupted) + printable(message)
        self._interrupted = True
        self._put(lambda: self._console.print(Text(text), soft_wrap=True), f"{text}\n")

    def ask(self, prompt: Prompt) -> str:
        if self._assume_yes and prompt.kind != "value":
            if prompt.action:
                self.tell(prompt.text)
            return ASSUMED
        self._hide_status()
        typed, replaces = keyboard.is_keyboard(), self._withdrawn
        if prompt.unplanned and not typed:  # it would take another question's line, and shift all the rest
            raise NoAnswerError(prompt.text)
        if replaces and not typed:
            self.tell(prompt.text)
            raise NoAnswerError(
                f'Nobody answered "{prompt.text}" The next line of the input may be meant for an earlier '
                "question, so it is not used."
            )
        try:
            self._asking = self._withdrawn = True
            answer = self._answer(prompt, typed, _REACTION_S if replaces else 0.0)
            self._withdrawn = False
        except BaseException:
            self.tell("That question is no longer open.")
            raise
        finally:
            self._asking = False
        if not (answer and typed):
            self.tell(answer.strip())
        if not answer:
            fix = "Run it in a terminal" + ("." if prompt.kind == "value" else ", or give --yes.")
            raise NoAnswerError(f'Nobody answered "{prompt.text}" {fix}')
        return answer

    def _answer(self, prompt: Prompt, typed: bool, too_soon_s: float) -> str:
        def attend() -> None:
            if not prompt.makes_safe:
                self.abort.attend()

        def show() -> None:
            self._interrupted = False
            self._show_prompt(printable(prompt.text) + _ENDINGS[prompt.kind], typed, attend)

        def wait() -> None:
            attend()
            if self._interrupted:
                show()

        show()
        earliest = time.monotonic() + too_soon_s
        while (answer := keyboard.read_line(wait, self._echo)) and time.monotonic() < earliest:
            self.tell("The question has changed. Read it, and answer again.")
            show()
        return answer

    def _echo(self, text: str) -> None:
        self._put(lambda: print(text, end="", file=sys.stderr, flush=True), text)

    def _show_prompt(self, text: str, typed: bool, attend: Callable[[], None]) -> None:
        """What is typed before its text is on the screen is no answer to it."""
        shown, left = threading.Event(), threading.Event()

        def write() -> None:
            try:
                if typed and not left.is_set():
                    keyboard.discard_typed()
                began = time.monotonic()
                print(text, end="", file=sys.stderr, flush=True)
                if typed and not left.is_set() and time.monotonic() - began > _BLOCKED_S:
                    keyboard.discard_typed()
            finally:
                shown.set()

        try:
            self._put(write, text, keep=True)
            while typed and not shown.wait(keyboard.POLL_S):
                attend()
        finally:
            left.set()
        if typed and keyboard.in_background():
            while keyboard.in_background():
                attend()
                time.sleep(keyboard.POLL_S)
            self._show_prompt(text, typed, attend)
