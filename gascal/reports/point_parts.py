"""What every evaluation says of its points: remarks, the clauses tested, and an uncertainty budget."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from analysis.clauses import Clause, untested_in_words
from analysis.uncertainty import BudgetLine
from gascal.documents import formatting
from gascal.documents.document import MISSING, Facts, Grid, Paragraph, Section, filled_grid, paragraphs
from procedures.results.items import PointView


class _EvaluatedPoint(Protocol):
    @property
    def number(self) -> int | None: ...
    @property
    def coverage_factor(self) -> float | None: ...
    @property
    def budget(self) -> Sequence[BudgetLine]: ...
    @property
    def remarks(self) -> Sequence[str]: ...


PointT = TypeVar("PointT", bound=_EvaluatedPoint)
_NEGLIGIBLE_SHARE_PCT = 0.05


def budget_grid(lines: Sequence[BudgetLine]) -> Grid:
    rows = []
    for line in lines:
        if line.share_pct >= _NEGLIGIBLE_SHARE_PCT:
            dof = "∞" if line.dof is None else f"{line.dof:.0f}"
            figures = formatting.number(line.u_pct, 5), formatting.number(line.share_pct, 1)
            rows.append((line.source, line.distribution, dof, *figures))
    if rest := [line for line in lines if line.share_pct < _NEGLIGIBLE_SHARE_PCT]:
        u, share = math.hypot(*(line.u_pct for line in rest)), sum(line.share_pct for line in rest)
        rows.append(
            (f"{len(rest)} smaller ones", "", "", formatting.number(u, 5), formatting.number(share, 1))
        )
    return Grid(("Source", "Distribution", "Degrees of freedom", "u [%]", "Share of u² [%]"), rows, "wlrrr")


def largest_budget(
    points: Sequence[PointT],
    expanded_pct: Callable[[PointT], float | None],
    comment: Callable[[PointT], str] = lambda point: "",
) -> list[Section]:
    """`expanded_pct` gives the budget's U, before any CMC has raised it. Empty if no point has a budget."""
    point = max((each for each in points if each.budget), key=lambda p: expanded_pct(p) or 0.0, default=None)
    if point is None:
        return []
    expanded, k = formatting.uncertainty(expanded_pct(point)), formatting.number(point.coverage_factor, 2)
    total = f"U = {expanded} % (k = {k}). {comment(point)}".strip()
    heading = f"Uncertainty budget at point {point.number}, where U is largest"
    return [Section(heading, [budget_grid(point.budget), Paragraph(total)], 2, detail=True)]


def remarks_of(points: Sequence[_EvaluatedPoint]) -> list[Paragraph]:
    """Each remark once, with the points that have it."""
    numbers: dict[str, list[str]] = {}
    for point in points:
        for remark in point.remarks:
            numbers.setdefault(remark, []).append(str(point.number))
    return paragraphs(*(f"Point {', '.join(each)}: {remark}" for remark, each in numbers.items()))


def _clause_row(clause: Clause) -> dict[str, str]:
    value, expanded = formatting.error_and_uncertainty(clause.value_pct, clause.expanded_uncertainty_pct)
    return {
        "Clause": clause.name,
        "Where": clause.where or MISSING,
        "Found [%]": value.removeprefix("+"),
        "U [%]": expanded,
        "Limit [%]": formatting.limit(clause.limit_pct),
        "Verdict": formatting.verdict(clause.verdict),
    }


def clause_sections(clauses: Sequence[Clause]) -> list[Section]:
    """None where there is no verdict, or where a stored result does not list its clauses."""
    rows = [_clause_row(clause) for clause in clauses if clause.verdict]
    if not rows:
        return []
    remarks = [f"On the {c.name}: {c.remark}." for c in clauses if c.verdict and c.remark]
    untested = Facts([("Not tested", untested_in_words(clauses))])
    return [Section("Clauses tested", [filled_grid(rows, "wwrrrl"), *paragraphs(*remarks), untested], 2)]


def point_label(point: PointView) -> str:
    return f"{point.step} ({point.name})" if point.step and point.name else point.step or point.name


def absolute_uncertainty(point: PointView) -> float | None:
    """U in the unit of the value."""
    if point.quantity == "cd" and point.expanded_uncertainty:
        return point.value and point.value * point.expanded_uncertainty / 100
    return point.expanded_uncertainty
