"""The terminal during a run: progress, messages and prompts, all on stderr."""

import sys
from contextlib import suppress
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from acquisition.clock import spoken_duration
from acquisition.dialogue import ASSUMED, NoAnswerError, Prompt
from gascal.reports.document import printable
from procedures.progress import Progress

_ENDINGS = {"confirm": " [Enter] ", "yes_no": " [y/n] ", "value": ": "}


class Screen:
    """A live status on a terminal, and a line per step in a log."""

    def __init__(self, *, assume_yes: bool) -> None:
        self._assume_yes = assume_yes
        self._console = Console(stderr=True, highlight=False)
        self._progress: Progress | None = None
        self._live = Live(
            console=self._console,
            transient=True,
            get_renderable=self._status,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):
            self._live.stop()

    def _status(self) -> Group:
        progress = self._progress
        if progress is None:
            return Group()
        values = "   ".join(f"{name} {value}" for name, value in progress.live.items())
        mark = "SIMULATED   " if progress.simulated else ""
        return Group(
            ProgressBar(total=len(progress.steps), completed=progress.done, width=60),
            Text(f"{mark}{spoken_duration(progress.seconds_left)} left   {values}", no_wrap=True),
            Text(printable(progress.activity), style="dim", no_wrap=True),
        )

    def watch(self, progress: Progress) -> None:
        before, self._progress = self._progress, progress
        if before is None:
            self.tell(f"Run {progress.run_id}{' (SIMULATED)' if progress.simulated else ''}")
        if progress.current and (before is None or before.current != progress.current):
            place = f"[{progress.done + 1}/{len(progress.steps)}]"
            self.tell(
                f"{place} {progress.current.label} (about {spoken_duration(progress.seconds_left)} left)"
            )
        if self._console.is_terminal:
            with suppress(OSError):
                self._live.start()

    def tell(self, message: str) -> None:
        # A closed terminal or pipe must not end a run that needs nobody.
        with suppress(OSError, SystemExit):
            self._console.print(Text(printable(message)), soft_wrap=True)

    def ask(self, prompt: Prompt) -> str:
        if self._assume_yes and prompt.kind != "value":
            if prompt.action:
                self.tell(prompt.text)
            return ASSUMED
        try:
            if self._live.is_started:
                self._live.stop()
            print(printable(prompt.text) + _ENDINGS[prompt.kind], end="", file=sys.stderr, flush=True)
            answer = sys.stdin.readline() if sys.stdin else ""
        except OSError:
            answer = ""
        if not answer or not sys.stdin.isatty():
            self.tell(answer.strip())
        if not answer:
            fix = "Run it in a terminal" + ("." if prompt.kind == "value" else ", or give --yes.")
            raise NoAnswerError(f'Nobody answered "{prompt.text}" {fix}')
        return answer
