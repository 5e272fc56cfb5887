"""The two exceptions that users see: bad input, and work that had to stop."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

_MOST_PROBLEMS = 20


class Problem(str):
    """A message that keeps its parts. `place` goes from the outside in, such as a file and then a key.

    `key` is the key within that place which the cause is about, where the place alone does not tell.
    """

    place: tuple[str, ...]
    cause: str
    key: str = ""

    def __new__(cls, cause: str, *place: str) -> Self:
        self = super().__new__(cls, ": ".join((*place, cause)))
        self.cause, self.place = str(cause), place
        return self

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.cause, *self.place

    def at(self, *place: str) -> Self:
        moved = type(self)(self.cause, *place, *self.place)
        vars(moved).update(vars(self), place=moved.place)
        return moved

    def about(self, key: str) -> Self:
        named = self.at()
        named.key = key
        return named


class StoppedError(Exception):
    """Work stopped through a fault or on request. The message names the cause."""


class InputError(ValueError):
    """Input that cannot be used. Each problem names the place, the cause and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems

    @property
    def details(self) -> tuple[Problem, ...]:
        """The same problems, each with its `place` and its `cause`."""
        return tuple(each if isinstance(each, Problem) else Problem(each) for each in self.problems)

    def at(self, place: str) -> "InputError":
        """The same problems, each with the place where it was found in front."""
        return InputError(*(problem.at(place) for problem in self.details))


@contextmanager
def located(*place: object) -> Iterator[None]:
    """Puts this place in front of the problems of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(*(problem.at(*map(str, place)) for problem in error.details)) from None


def refuse(problems: Iterable[str], *advice: str) -> None:
    """Raises one InputError if there are any. Of very many, it gives the first and a count."""
    if found := list(problems):
        more = len(found) - _MOST_PROBLEMS
        raise InputError(*found[:_MOST_PROBLEMS], *([f"And {more} more."] if more > 0 else []), *advice)
