"""A run's prompts, answered by whichever page answers first."""

import threading
from collections.abc import Callable
from itertools import count

from acquisition.operator.dialogue import ASSUMED, NoAnswerError, Prompt
from analysis import InputError
from gascal.console.live.live_state import LiveState
from gascal.console.live.snapshot import Question
from procedures.running.abort import Abort

_POLL_S = 0.1
_question_ids = count(1)


class ConflictError(InputError):
    """The bench is not in the state that this request needs."""


class Conversation:
    """The dialogue of one job. `on_question` is called whenever a prompt opens."""

    def __init__(
        self, live: LiveState, *, assume_yes: bool = False, on_question: Callable[[], None] = lambda: None
    ) -> None:
        self.abort = Abort()
        self.closing = threading.Event()
        self._live = live
        self._assume_yes = assume_yes
        self._on_question = on_question
        self._answered = threading.Event()
        self._answer = ""
        self._last: Prompt | None = None
        self._remarks: list[str] = []

    def tell(self, message: str) -> None:
        self._remarks = [*self._remarks[-3:], message]
        self._live.say(message)

    def ask(self, prompt: Prompt) -> str:
        if self._assume_yes and prompt.kind != "value" and not prompt.makes_safe:
            return ASSUMED
        again = bool(self._remarks and prompt.address and self._last and self._last.address == prompt.address)
        question = Question(
            id=next(_question_ids),
            kind=prompt.kind,
            text=prompt.text,
            remarks=self._remarks,
            typed=self._answer if again else "",
        )
        self._last, self._remarks = None, []
        self._answered.clear()
        with self._live.changing():
            self._live.question = question
        self._on_question()
        try:
            while not self._answered.wait(_POLL_S):
                if not prompt.makes_safe:
                    self.abort.attend()
                if self.closing.is_set():
                    raise NoAnswerError(f'The console stopped before anybody answered "{prompt.text}"')
        finally:
            with self._live.changing():
                self._live.question = None
        # What was said while it was open is no objection to the answer.
        self._last, self._remarks = prompt, []
        return self._answer

    def answer(self, question_id: int, text: str) -> None:
        """The id keeps a second tab or a double click from answering the next question unseen."""
        with self._live.changing():
            if not self._live.question or self._live.question.id != question_id:
                raise ConflictError("That question is no longer open. Look at the present one.")
            # Only a start that asked for it may put "assumed" in the record.
            self._answer, self._live.question = "" if text.strip() == ASSUMED else text, None
            self._answered.set()
