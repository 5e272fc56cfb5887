"""Deviations and En at each point, and a meter's reproducibility."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from analysis.comparison.point_results import ComparedPoint
from analysis.comparison.reproducibility import ReproducedPoint
from gascal.comparisons.reports.plot_parts import draw_en_limits, legend, point_axis
from gascal.documents.plot_style import LIMIT, ZERO, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _offset(index: int, count: int) -> float:
    """Results at one point stand side by side, so that their bars do not hide each other."""
    return (index - (count - 1) / 2) * min(0.12, 0.7 / count)


def draw_equivalence(points: Sequence[ComparedPoint], labs: Sequence[str], figure: "Figure") -> None:
    """A laboratory's place in `labs` sets its symbol, which is thus the same in every plot."""
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    found = {
        lab: [
            (x, each.deviation_pct, 2 * each.u_deviation_pct)
            for x, point in enumerate(points)
            for each in point.labs
            if each.lab == lab and each.deviation_pct is not None and each.u_deviation_pct
        ]
        for lab in labs
    }
    shown = [lab for lab in labs if found[lab]]
    handles: dict[str, Any] = {}
    for index, lab in enumerate(shown):
        places, deviations, bars = zip(*found[lab], strict=True)
        xs, look = [x + _offset(index, len(shown)) for x in places], style(labs.index(lab))
        handles[lab] = above.errorbar(xs, deviations, bars, **look)
        below.errorbar(xs, [d / bar for d, bar in zip(deviations, bars, strict=True)], **look)
    for axes in (above, below):
        axes.axhline(0, **ZERO)
    draw_en_limits(below)
    above.set_ylabel("Deviation d [%]")
    below.set_ylabel("En, signed")
    point_axis(below, [point.point for point in points])
    legend(figure, handles)


def draw_reproducibility(points: Sequence[ReproducedPoint], figure: "Figure") -> None:
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    names = list(dict.fromkeys(each.series for point in points for each in point.series))
    handles: dict[str, Any] = {}
    for index, name in enumerate(names):
        rows = [
            (x + _offset(index, len(names)), each.mean_pct, each.s_pct or 0.0)
            for x, point in enumerate(points)
            for each in point.series
            if each.series == name
        ]
        handles[name] = above.errorbar(*zip(*rows, strict=True), **style(index))
    for x, point in enumerate(points):
        if point.limit_pct is not None:
            colour = LIMIT["color"] if point.verdict == "warning" else "0.6"
            below.bar(x, point.limit_pct, 0.4, color=colour, zorder=2)
        if point.threshold_pct is not None:
            below.plot([x - 0.5, x + 0.5], [point.threshold_pct] * 2, **LIMIT)
    above.set_ylabel("Error [%]")
    below.set_ylabel("Limit 2√2 s_R [%]")
    point_axis(below, [point.point for point in points])
    legend(figure, handles)
