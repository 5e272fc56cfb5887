"""The document of working standards' changes, with its plot (Bremser et al., Fig. 10 to 12)."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.drift import Drift, DriftPoint, DriftStep, Shift, StandardChange
from gascal.comparisons.reports.plot_parts import legend, named_grid, point_axis
from gascal.documents.document import MISSING, Block, Document, Plot, Section, paragraphs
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


def _place(point: DriftPoint) -> dict[str, str]:
    return {"Re/10⁶": millions(point.reynolds, 3)} if point.reynolds else {"Point": point.point}


def _shift(title: str, shift: Shift | None, of: str = "") -> dict[str, str]:
    return {
        f"{title} [%]": number(shift.change_pct if shift else None, 3, signed=True),
        f"U{of} [%]": number(shift.expanded_uncertainty_pct if shift else None, 3),
        f"En{of}": number(shift.en if shift else None, 2),
    }


def _change(point: DriftPoint, each: StandardChange) -> dict[str, str]:
    graded = _shift("Change", each) | {"Grade": each.grade or MISSING}
    return {"Standard": each.standard} | _place(point) | graded | _shift("Residual", each.residual, " res.")


def _common(point: DriftPoint) -> dict[str, str]:
    return (
        _place(point)
        | {"Standards": str(len(point.standards))}
        | _shift("Common shift", point.common)
        | {"s of residuals [%]": number(point.residual_sd_pct, 3)}
        | {"No value for": ", ".join(point.missing) or MISSING}
    )


def _sections(step: DriftStep, names: Sequence[str]) -> list[Section]:
    by_name = {
        name: own
        for name in names
        if (own := [(p, each) for p in step.points for each in p.standards if each.standard == name])
    }
    worst = [_change(*max(own, key=lambda pair: pair[1].en or 0.0)) for own in by_name.values()]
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
    blocks: list[Block] = [
        *paragraphs(*texts),
        Plot(partial(_draw, step, names), caption, 13.0 if split else 7.0),
    ]
    every = [_change(*pair) for own in by_name.values() for pair in own]
    return [
        Section(f"From {step.earlier} to {step.later}", blocks),
        Section("Each standard where its En is largest", [named_grid(worst)], 2),
        *(
            [Section("Common shift", [named_grid([*map(_common, step.points)])], 2)]
            if len(by_name) > 1
            else []
        ),
        Section("Every change", [named_grid(every)], 2, detail=True),
    ]


def drift_document(result: Drift, simulated: bool) -> Document:
    changes = (each for step in result.steps for point in step.points for each in point.standards)
    names = sorted({each.standard for each in changes})
    sections = [Section("", paragraphs(*result.warnings))] if result.warnings else []
    sections += [section for step in result.steps for section in _sections(step, names)]
    sections.append(Section("Method", paragraphs(*_METHOD), detail=True))
    return Document("Drift of working standards", "", simulated, sections)
