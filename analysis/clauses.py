"""The clauses of a specification: which were tested, and with what result."""

from collections.abc import Iterable

from analysis.grouping import grouped
from analysis.notices import Message
from analysis.results import Result, Verdict, worst


class Clause(Result):
    """A clause that was not tested has no `verdict`, and its `remark` says why.

    A clause on a curve's shape has figures: those of the place, `where`, that decides its verdict.
    """

    name: str
    verdict: Verdict | None = None
    value_pct: float | None = None
    expanded_uncertainty_pct: float | None = None
    limit_pct: float | None = None
    acceptance_limit_pct: float | None = None
    where: str = ""
    remark: Message = ""


def deciding(clauses: Iterable[Clause]) -> Clause:
    """Of one clause's results at several places: the worst, and of those the nearest to its limit."""
    every = list(clauses)
    tested = [each for each in every if each.verdict]
    if not tested:
        return every[0]
    verdict = worst(each.verdict for each in tested if each.verdict)
    deciding = (each for each in tested if each.verdict == verdict)
    return max(deciding, key=lambda each: abs(each.value_pct or 0.0) / (each.limit_pct or 1.0))


def merged(clauses: Iterable[Clause]) -> tuple[Clause, ...]:
    """One result for each name. It says so if the clause was tested at only some of the places."""

    def one(results: list[Clause]) -> Clause:
        found = deciding(results)
        gaps = [f"not tested everywhere: {each.remark}" for each in results if not each.verdict]
        remarks = dict.fromkeys(filter(None, [*(each.remark for each in results if each.verdict), *gaps]))
        return found.model_copy(update={"remark": "; ".join(remarks)}) if found.verdict else found

    return tuple(map(one, grouped(clauses, lambda each: each.name).values()))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def tested_in_words(clauses: Iterable[Clause]) -> str:
    return _capital("; ".join(c.name + f" ({c.remark})" * bool(c.remark) for c in clauses if c.verdict))


def untested_in_words(clauses: Iterable[Clause]) -> str:
    """Those with the same cause are listed together."""
    by_cause = grouped((each for each in clauses if not each.verdict), lambda each: each.remark)
    return _capital("; ".join(f"{', '.join(c.name for c in own)} ({why})" for why, own in by_cause.items()))
