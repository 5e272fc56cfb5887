"""The clauses that a VCD's points test."""

from collections.abc import Iterator, Sequence

from analysis.clauses import Clause
from analysis.results import Verdict, worst
from analysis.vcd.limits import decide
from analysis.vcd.points import Judgement, Point


def _verdict(point: Point, error: Judgement | None) -> Verdict:
    """Of one error alone. A point's own verdict covers its parts too."""
    if error is None or error.error_pct is None or error.mpe_pct is None:
        return "incomplete"
    if point.remarks and point.verdict == "incomplete":
        return "incomplete"
    expanded = error.expanded_uncertainty_pct
    return decide(error.error_pct / 100, expanded and expanded / 100, error.mpe_pct / 100)


def point_clauses(points: Sequence[Point]) -> Iterator[Clause]:
    name = "error of the conversion factor"
    if all(point.error_pct is None for point in points):
        yield Clause(name=name, remark="no point has a result")
        return
    yield Clause(name=name, verdict=worst(_verdict(point, point) for point in points))
    for part in dict.fromkeys(part for p in points for part, error in p.parts.items() if error.verdict):
        verdict = worst(_verdict(point, point.parts.get(part)) for point in points)
        yield Clause(name=f"error of the {part} part", verdict=verdict)
