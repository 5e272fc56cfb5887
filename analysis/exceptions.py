"""The two exceptions that users see: bad input, and work that had to stop."""

from collections.abc import Iterable

_MOST_PROBLEMS = 20


class StoppedError(Exception):
    """Work stopped through a fault or on request. The message names the cause."""


class InputError(ValueError):
    """Input that cannot be used. Each problem names the place, the cause and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems

    def at(self, place: str) -> "InputError":
        """The same problems, each with the place where it was found in front."""
        return InputError(*(f"{place}: {problem}" for problem in self.problems))


def refuse(problems: Iterable[str], *advice: str) -> None:
    """Raises one InputError if there are any. Of very many, it gives the first and a count."""
    if found := list(problems):
        more = len(found) - _MOST_PROBLEMS
        raise InputError(*found[:_MOST_PROBLEMS], *([f"And {more} more."] if more > 0 else []), *advice)
