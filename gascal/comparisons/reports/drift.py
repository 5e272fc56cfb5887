"""The document of working standards' changes, with its plot (Bremser et al., Fig. 10 to 12)."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.drift import Drift, DriftPoint, DriftStep, Shift, StandardChange
from analysis.grouping import grouped
from gascal.comparisons.reports.parts import legend, named_grid, point_axis, signed
from gascal.documents.document import MISSING, Document, Grid, Plot, Section, paragraphs
from gascal.documents.formatting import millions, number
from gascal.documents.plot_style import ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHOD = (
    "A change is the later calibration minus the earlier. Its U is for about 95 %, and leaves out what both "
    "calibrations share. En = |change|/U: up to 1 is acceptable, and up to 1.2 a warning. Stable standards "
    "exceed 1 in about 5 % of cases, though often at many points together.",
    "The common shift is the mean change of the standards at a point, and points to their common reference. "
    "A residual is a standard's change less that shift, and points to the standard itself. One standard that "
    "moves by x shifts the mean of n standards by x/n.",
)


def _draw_shifts(axes: "Axes", shifts: Sequence[tuple[float, Shift | None]], index: int) -> Any:
    rows = [(x, shift.change_pct, shift.expanded_uncertainty_pct) for x, shift in shifts if shift]
    if not rows:
        return None
    (x, change, expanded), look = np.array(rows).T, style(index)
    for sign in (1, -1):
        marker = "_" if len(x) == 1 else ""
        axes.plot(x, sign * expanded, color=look["color"], linestyle="--", linewidth=0.6, marker=marker)
    look["fmt"] += "-"
    return axes.errorbar(x, change, **look)


def _draw(step: DriftStep, names: Sequence[str], figure: "Figure") -> None:
    split = any(point.common for point in step.points)
    panels = figure.subplots(3 if split else 1, sharex=True, squeeze=False)[:, 0]
    reynolds = [point.reynolds for point in step.points if point.reynolds]
    in_reynolds = len(reynolds) == len(step.points)
    places = list(zip(reynolds if in_reynolds else range(len(step.points)), step.points, strict=True))
    handles = {}
    for index, name in enumerate(names):
        own = [(x, each) for x, point in places for each in point.standards if each.standard == name]
        if own:
            handles[name] = _draw_shifts(panels[0], own, index)
            _draw_shifts(panels[-1], [(x, each.residual) for x, each in own], index)
    if split:
        common = [(x, p.common.change_pct, p.common.expanded_uncertainty_pct) for x, p in places if p.common]
        panels[1].errorbar(*zip(*common, strict=True), **(style(0) | {"color": "k", "markerfacecolor": "k"}))
    for axes, label in zip(panels, ("Change", "Common shift", "Residual"), strict=False):
        axes.axhline(0, **ZERO)
        axes.set_ylabel(f"{label} [%]")
    if in_reynolds:
        log_axis(panels[-1])
    else:
        point_axis(panels[-1], [point.point for point in step.points])
    legend(figure, handles)


def _places(points: Sequence[DriftPoint]) -> dict[str, list[str]]:
    if points[0].reynolds:
        return {"Re/10⁶": [millions(point.reynolds, 3) for point in points]}
    return {"Point": [point.point for point in points]}


def _shifts(title: str, shifts: Sequence[Shift | None], of: str = "") -> dict[str, list[str]]:
    return {
        f"{title} [%]": [signed(each.change_pct if each else None) for each in shifts],
        f"U{of} [%]": [number(each.expanded_uncertainty_pct if each else None, 3) for each in shifts],
        f"En{of}": [number(each.en if each else None, 2) for each in shifts],
    }


def _changes(found: Sequence[tuple[DriftPoint, StandardChange]]) -> Grid:
    points, changes = zip(*found, strict=True)
    columns = {"Standard": [each.standard for each in changes]} | _places(points) | _shifts("Change", changes)
    columns["Grade"] = [each.grade or MISSING for each in changes]
    return named_grid(columns | _shifts("Residual", [each.residual for each in changes], " res."))


def _common(points: Sequence[DriftPoint]) -> Grid:
    columns = _places(points) | {"Standards": [str(len(point.standards)) for point in points]}
    columns |= _shifts("Common shift", [point.common for point in points])
    columns["s of residuals [%]"] = [number(point.residual_sd_pct, 3) for point in points]
    return named_grid(columns | {"No value for": [", ".join(point.missing) or MISSING for point in points]})


def _sections(step: DriftStep, names: Sequence[str]) -> Iterator[Section]:
    every = [(p, own) for name in names for p in step.points for own in p.standards if own.standard == name]
    by_name = grouped(every, lambda pair: pair[1].standard)
    worst = [max(own, key=lambda pair: pair[1].en or 0.0) for own in by_name.values()]
    residuals = [
        f"{name} (En {number(en, 2)})"
        for name, own in by_name.items()
        if (en := max((each.residual.en or 0.0) if each.residual else 0.0 for _, each in own)) > 1
    ]
    texts = [f"{step.beyond_u} of {step.count} changes exceed their U."]
    texts += [f"A residual exceeds its U for {', '.join(residuals)}."] if residuals else []
    split = any(point.common for point in step.points)
    caption = "Each standard's change between its ±U (dashed)."
    caption += " Below, the common shift with its U, and the residuals between their ±U." * split
    plot = Plot(partial(_draw, step, names), caption, 13.0 if split else 7.0)
    yield Section(f"From {step.earlier} to {step.later}", [*paragraphs(*texts), plot])
    yield Section("Each standard where its En is largest", [_changes(worst)], 2)
    if len(by_name) > 1:
        yield Section("Common shift", [_common(step.points)], 2)
    yield Section("Every change", [_changes(every)], 2, detail=True)


def drift_document(result: Drift, simulated: bool) -> Document:
    changes = (each for step in result.steps for point in step.points for each in point.standards)
    names = sorted({each.standard for each in changes})
    sections = [Section("", paragraphs(*result.warnings))] if result.warnings else []
    sections += [section for step in result.steps for section in _sections(step, names)]
    sections.append(Section("Method", paragraphs(*_METHOD), detail=True))
    return Document("Drift of working standards", "", simulated, sections)
