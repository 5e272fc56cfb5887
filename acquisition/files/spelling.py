"""Telling a mistyped name from the name of something else."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

# "lnog" is this near to "long". "nitrogen" and "hydrogen", or "minimum" and "maximum", are further apart.
_LEAST_LIKENESS = 0.75
_SHORTEST_WITH_A_SLIP = 3


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()


def _is_same_word(typed: str, known: str) -> bool:
    if min(len(typed), len(known)) < _SHORTEST_WITH_A_SLIP:  # p and t, or co and co2
        return typed == known
    return known.startswith(typed) or typed.startswith(known) or _likeness(typed, known) >= _LEAST_LIKENESS


def _is_a_slip(typed: str, known: str) -> bool:
    mine, theirs = _words(typed), _words(known)
    if "".join(mine) == "".join(theirs) or sorted(mine) == sorted(theirs):
        return True
    if len(mine) != len(theirs):  # a model's number may be left out; a word such as "relative" may not
        mine, theirs = ([word for word in each if word.isalpha()] for each in (mine, theirs))
    return 0 < len(mine) == len(theirs) and all(map(_is_same_word, mine, theirs))


def corrected(typed: str, known: Iterable[str]) -> str | None:
    """The known name that differs only by a slip. One with a word more, less or other is another thing."""
    slips = (name for name in known if _is_a_slip(typed, name))
    return max(slips, key=lambda name: _likeness(typed, name), default=None)
