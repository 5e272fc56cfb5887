"""The document on a meter's repeatability and reproducibility."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

from analysis.comparison.reproducibility import ReproducedPoint, Reproducibility
from analysis.grouping import grouped
from analysis.rounding import decimals_for
from gascal.comparisons.reports.parts import group_name, legend, named_grid, point_axis, side_by_side, signed
from gascal.documents.document import MISSING, Document, Facts, Grid, Plot, Section, paragraphs
from gascal.documents.formatting import number
from gascal.documents.plot_style import LIMIT, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "The one-way analysis of variance of ISO 5725. s_r² is the pooled variance of single results, "
    "s_L² = max(0, (MS_between − s_r²)/n₀), and s_R² = s_r² + s_L². The limit is 2√2 s_R. p is the chance "
    "that series with no real difference would differ as much as these."
)
_CAPTION = "Each series' mean with the standard deviation of its results. Below, the limit and any threshold."


def _draw(points: Sequence[ReproducedPoint], figure: "Figure") -> None:
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    every = [(x, each) for x, point in enumerate(points) for each in point.series]
    found, handles = grouped(every, lambda pair: pair[1].series), {}
    for index, (name, own) in enumerate(found.items()):
        rows = [(x + side_by_side(index, len(found)), each.mean_pct, each.s_pct or 0.0) for x, each in own]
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


def _results(points: Sequence[ReproducedPoint], decimals: int) -> Grid:
    columns = {
        "Point": [point.point for point in points],
        "Repeats": ["+".join(str(each.repeats) for each in point.series) for point in points],
        "Mean [%]": [signed(point.mean_pct, decimals) for point in points],
        "s_r [%]": [number(point.s_r_pct, decimals) for point in points],
        "s_L [%]": [number(point.s_between_pct, decimals) for point in points],
        "s_R [%]": [number(point.s_reproducibility_pct, decimals) for point in points],
        "p": [number(point.p_value, 3) for point in points],
        "Limit [%]": [number(point.limit_pct, decimals) for point in points],
        "Threshold [%]": [MISSING if p.threshold_pct is None else f"{p.threshold_pct:.6g}" for p in points],
        "Verdict": [point.verdict or MISSING for point in points],
    }
    return named_grid(columns)


def reproducibility_document(result: Reproducibility, title: str = "", simulated: bool = False) -> Document:
    names = dict.fromkeys(each.series for point in result.points for each in point.series)
    verdict = result.verdict or "none, as no threshold is given"
    facts = [("Comparison", title), ("Series", ", ".join(names)), ("Verdict", verdict)]
    largest = max(point.s_reproducibility_pct or 0.0 for point in result.points)
    decimals = max(3, decimals_for(largest)) if largest else 3
    sections = [Section("", [Facts(facts), *paragraphs(*result.warnings)])]
    for name, group in groupby(result.points, lambda point: group_name(point.meter, point.p_pa)):
        points = list(group)
        grid = _results(points, decimals)
        missing = [f"{p.point}: no result in {', '.join(p.missing)}." for p in points if p.missing]
        plot = Plot(partial(_draw, points), _CAPTION, 8.5)
        sections.append(Section(name or "Results", [grid, *paragraphs(*missing), plot], 2))
    sections.append(Section("Method", paragraphs(_METHOD), 2, detail=True))
    return Document("Reproducibility", title, simulated, sections)
