"""What every evaluation says of its points: their remarks and an uncertainty budget."""

import math
from collections.abc import Sequence

from analysis.meter.calibration import MeterPoint
from analysis.nozzle.calibration import CdPoint
from analysis.uncertainty import BudgetLine
from analysis.vcd.points import Point
from gascal.documents import formatting
from gascal.documents.document import Grid, Paragraph, Section, paragraphs

AnyPoint = Point | MeterPoint | CdPoint
_NEGLIGIBLE_SHARE_PCT = 0.05


def budget_grid(lines: Sequence[BudgetLine]) -> Grid:
    rows = [
        (
            line.source,
            line.distribution,
            "∞" if line.dof is None else f"{line.dof:.0f}",
            formatting.number(line.u_pct, 5),
            formatting.number(line.share_pct, 1),
        )
        for line in lines
        if line.share_pct >= _NEGLIGIBLE_SHARE_PCT
    ]
    if rest := [line for line in lines if line.share_pct < _NEGLIGIBLE_SHARE_PCT]:
        u, share = math.hypot(*(line.u_pct for line in rest)), sum(line.share_pct for line in rest)
        rows.append(
            (f"{len(rest)} smaller ones", "", "", formatting.number(u, 5), formatting.number(share, 1))
        )
    return Grid(("Source", "Distribution", "Degrees of freedom", "u [%]", "Share of u² [%]"), rows, "wlrrr")


def _own_uncertainty(point: AnyPoint) -> float:
    """The budget's U, before any CMC has raised it."""
    own = point.expanded_uncertainty_pct if isinstance(point, Point) else point.budget_uncertainty_pct
    return own or 0.0


def largest_budget(points: Sequence[AnyPoint]) -> list[Section]:
    """Empty where no point has a budget."""
    point = max((each for each in points if each.budget), key=_own_uncertainty, default=None)
    if point is None:
        return []
    expanded, k = formatting.uncertainty(_own_uncertainty(point)), formatting.number(point.coverage_factor, 2)
    total = f"U = {expanded} % (k = {k})."
    if isinstance(point, Point):
        total += f" That is {'within' if point.uncertainty_adequate else 'ABOVE'} a third of the limit."
    heading = f"Uncertainty budget at point {point.number}, where U is largest"
    return [Section(heading, [budget_grid(point.budget), Paragraph(total)], 2, detail=True)]


def remarks_of(points: Sequence[AnyPoint]) -> list[Paragraph]:
    """Each remark once, with the points that have it."""
    numbers: dict[str, list[str]] = {}
    for point in points:
        for remark in point.remarks:
            numbers.setdefault(remark, []).append(str(point.number))
    return paragraphs(*(f"Point {', '.join(each)}: {remark}" for remark, each in numbers.items()))
