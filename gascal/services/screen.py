"""The terminal during a run: progress, messages and prompts, all on stderr."""

import sys
from contextlib import suppress
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from acquisition.clock import spoken_duration
from acquisition.operator.dialogue import ASSUMED, NoAnswerError, Prompt
from gascal.documents.document import printable
from procedures.running.progress import Progress

_ENDINGS = {"confirm": " [Enter] ", "yes_no": " [y/n] ", "value": ": "}


class Screen:
    """A live status on a terminal, and a line per step in a log."""

    def __init__(self, *, assume_yes: bool) -> None:
        self._assume_yes = assume_yes
        self._console = Console(stderr=True, highlight=False)
        self._progress: Progress | None = None
        self._live: Live | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._hide_status()

    def _hide_status(self) -> None:
        # A Live that is started again erases the lines typed meanwhile, so each is used once.
        live, self._live = self._live, None
        with suppress(OSError):
            if live:
                live.stop()

    def _status(self) -> Table:
        status, progress = Table.grid(), self._progress
        if progress:
            values = "   ".join(f"{name} {value}" for name, value in progress.live.items())
            mark = "SIMULATED   " if progress.simulated else ""
            status.add_row(ProgressBar(total=len(progress.steps), completed=progress.done, width=60))
            status.add_row(Text(printable(f"{mark}{spoken_duration(progress.seconds_left)} left   {values}")))
            status.add_row(Text(printable(progress.activity), style="dim"))
        return status

    def watch(self, progress: Progress) -> None:
        before, self._progress = self._progress, progress
        if before is None or before.run_id != progress.run_id:
            self.tell(f"Run {progress.run_id}{' (SIMULATED)' if progress.simulated else ''}")
        if progress.current and (before is None or before.current != progress.current):
            place = f"[{progress.done + 1}/{len(progress.steps)}]"
            self.tell(
                f"{place} {progress.current.label} (about {spoken_duration(progress.seconds_left)} left)"
            )
        if self._console.is_terminal and self._live is None:
            self._live = Live(
                console=self._console,
                transient=True,
                get_renderable=self._status,
                redirect_stdout=False,
                redirect_stderr=False,
            )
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
        self._hide_status()
        try:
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
