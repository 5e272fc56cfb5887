"""What all results share. A field's name carries its unit and is its JSON key."""

from collections.abc import Iterable, Mapping
from typing import Literal

from pydantic import BaseModel, ConfigDict

Verdict = Literal["pass", "inconclusive", "incomplete", "fail"]
_WORST_FIRST: tuple[Verdict, ...] = ("fail", "incomplete", "inconclusive", "pass")


class Result(BaseModel):
    """An immutable result that survives a trip through JSON. It never holds NaN."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of a whole. Nothing at all is incomplete, never a pass."""
    return min(verdicts, key=_WORST_FIRST.index, default="incomplete")


def reasons(verdicts: Mapping[str, Verdict]) -> tuple[str, ...]:
    """What did not pass, worst first, such as "Failed: point 3, point 4"."""
    headings = {"fail": "Failed", "incomplete": "Incomplete", "inconclusive": "Inconclusive"}
    found = {
        h: [name for name, each in verdicts.items() if each == verdict] for verdict, h in headings.items()
    }
    return tuple(f"{heading}: {', '.join(names)}" for heading, names in found.items() if names)
