"""The document of a Youden analysis, with its plot (Bremser et al., Fig. 14 and 15)."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.youden import Youden, YoudenGroup, YoudenPoint
from analysis.rounding import decimals_for
from gascal.comparisons.reports.parts import draw_ellipse, legend, named_grid, signed
from gascal.documents.document import MISSING, Document, Facts, Grid, Plot, Section, paragraphs, printable
from gascal.documents.formatting import millions, number
from gascal.documents.plot_style import ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IF_DIFFERENCES = "if the values are differences of two facilities"
_METHOD = (
    "sigma_common² = max(0, cov(x₁, x₂)) is the variance that both meters show, and sigma_meter² = "
    "var(x₁ − x₂)/2 that of one meter. sigma_facility = sigma_common/√2 is each facility's share, and holds "
    "only where the values are differences of two independent, equally stable facilities."
)


def _bracket(result: Youden) -> str:
    return f" [{result.unit}]" if result.unit else ""


def _draw(result: Youden, figure: "Figure") -> None:
    axes = figure.subplots()
    handles: dict[str, Any] = {}
    singles = all(group.count == 1 for group in result.groups)
    for index, group in enumerate(result.groups):
        look, centre = style(0 if singles else index), (group.mean_1, group.mean_2)
        if singles:
            axes.errorbar(*centre, **look)
            axes.annotate(printable(group.group), centre, (4, 3), textcoords="offset points", fontsize=7)
            continue
        own = np.array([(p.residual_1, p.residual_2) for p in result.points if p.group == group.group])
        look.update(markersize=2.5)
        axes.errorbar(own[:, 0], own[:, 1], alpha=0.45, **look)
        look.update(markersize=7)
        handles[group.group] = axes.errorbar(*centre, zorder=5, **look)
        draw_ellipse(axes, group, look["color"])
    if not any(group.ellipse for group in result.groups):
        draw_ellipse(axes, result, "0.4")
    low, high = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot([low, high], [low, high], linestyle="--", **ZERO)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    less = " less the trend" if result.trend else ""
    axes.set(xlabel=f"Meter 1{less}{_bracket(result)}", ylabel=f"Meter 2{less}{_bracket(result)}")
    legend(figure, handles)


def _draw_trend(result: Youden, figure: "Figure") -> None:
    assert result.trend
    axes = figure.subplots()
    reynolds, *meters = np.array([(p.reynolds, p.meter_1, p.meter_2) for p in result.points]).T
    handles = {f"Meter {n + 1}": axes.errorbar(reynolds, own, **style(n)) for n, own in enumerate(meters)}
    ends = np.array([reynolds.min(), reynolds.max()])
    axes.plot(ends, result.trend.a0 + result.trend.a1 * np.log10(ends / 1e6), **ZERO)
    axes.set_ylabel(f"Value{_bracket(result)}")
    log_axis(axes)
    legend(figure, handles)


def _groups(groups: Sequence[YoudenGroup], unit: str, decimals: int) -> Grid:
    columns = {
        "Group": [group.group for group in groups],
        "Pairs": [str(group.count) for group in groups],
        f"Mean 1{unit}": [signed(group.mean_1, decimals) for group in groups],
        f"Mean 2{unit}": [signed(group.mean_2, decimals) for group in groups],
        f"Common{unit}": [number(group.sigma_common, decimals) for group in groups],
        f"One meter{unit}": [number(group.sigma_meter, decimals) for group in groups],
        f"Facility{unit}": [number(group.sigma_facility, decimals) for group in groups],
        "r": [number(group.correlation, 2) for group in groups],
    }
    return named_grid(columns)


def _pairs(points: Sequence[YoudenPoint], unit: str, decimals: int) -> Grid:
    columns = {
        "Laboratory": [point.lab for point in points],
        "Group": [MISSING if point.group == point.lab else point.group for point in points],
        "Re/10⁶": [millions(point.reynolds) for point in points],
        f"Meter 1{unit}": [signed(point.meter_1, decimals) for point in points],
        f"Meter 2{unit}": [signed(point.meter_2, decimals) for point in points],
    }
    return named_grid(columns)


def youden_document(result: Youden, simulated: bool) -> Document:
    decimals, unit = decimals_for(result.sigma_meter or result.sigma_common or 0.01), _bracket(result)
    decimals = min(decimals, decimals_for(result.sigma_common or result.sigma_meter or 0.01) + 2)

    def shown(value: float | None) -> str:
        return f"{number(value, decimals)} {result.unit}".strip()

    facts = [
        ("Pairs", str(result.count)),
        ("sigma_common", shown(result.sigma_common)),
        ("sigma_meter", shown(result.sigma_meter)),
        ("sigma_facility", f"{shown(result.sigma_facility)}, {_IF_DIFFERENCES}"),
    ]
    whose = "each group's" if any(group.ellipse for group in result.groups) else "all pairs'"
    caption = (
        f"Ellipses of {result.ellipse_sigmas:.3g} s about {whose} mean, which hold "
        f"{result.ellipse_coverage_pct:.1f} % of a normal distribution with that mean and covariance. Along "
        "the dashed line both meters move alike."
    )
    plots = [Plot(partial(_draw, result), caption, 11.0)]
    if trend := result.trend:
        facts += [
            ("Trend removed", f"a0 + a1 log10(Re/10⁶), a0 = {shown(trend.a0)}"),
            ("a1", f"{shown(trend.a1)}, u = {shown(trend.u_a1)}"),
            ("sigma_common before", shown(trend.sigma_common_before)),
        ]
        plots.append(Plot(partial(_draw_trend, result), "The values as given, and their trend.", 6.0))
    groups, pairs = _groups(result.groups, unit, decimals), _pairs(result.points, unit, decimals)
    sections = [
        Section("", [Facts(facts), *paragraphs(*result.warnings)]),
        Section("Means and sigmas of the groups" + (", less the trend" if trend else ""), [groups, *plots]),
        Section("Method", paragraphs(_METHOD), detail=True),
        Section("Pairs", [pairs], detail=True),
    ]
    if len(result.groups) == result.count and not trend:  # the groups are the pairs
        sections[1:] = [Section("Pairs", [pairs, *plots]), sections[2]]
    return Document("Youden analysis of two meters", "", simulated, sections)
