"""The plots of a comparison of error curves. A laboratory looks the same in all of them."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.curve_results import CurveComparison, HarmonisedPoint, LabAtReynolds
from analysis.comparison.lab_curves import curve_at
from analysis.units import Kind, format_quantity
from gascal.comparisons.reports.plot_parts import draw_ellipse, draw_en_limits, legend
from gascal.documents.document import printable
from gascal.documents.plot_style import BAND, ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Bars at one Re are set side by side, by this much of a decade in all.
_SPREAD = 0.07
FEEDBACK_COLUMNS = 4


def _styles(result: CurveComparison) -> dict[str, dict[str, Any]]:
    labs = dict.fromkeys([each.lab for each in result.labs] + [fit.lab for fit in result.fits])
    return {lab: dict(style(index), markersize=3, capsize=1.5) for index, lab in enumerate(labs)}


def _legend(result: CurveComparison, figure: "Figure", *, reference: str) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    styles = _styles(result)
    marks = [
        Line2D([], [], ls="", ms=4, marker=s["fmt"], color=s["color"], markerfacecolor=s["markerfacecolor"])
        for s in styles.values()
    ]
    legend(figure, dict(zip(styles, marks, strict=True)) | {reference: Patch(**BAND)})


def _panels(
    result: CurveComparison, meter: str, figure: "Figure", labels: tuple[str, str]
) -> list[tuple[list[HarmonisedPoint], "Axes", "Axes"]]:
    """A column of two for each pressure."""
    pressures = list(dict.fromkeys(point.p_pa for point in result.points if point.meter == meter))
    grid = figure.subplots(2, len(pressures), sharex="col", sharey="row", squeeze=False, height_ratios=[2, 1])
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    for axes, pressure in zip(grid[0], pressures, strict=True):
        axes.set_title(format_quantity(pressure, Kind.PRESSURE, 3), fontsize=8)
    return [
        ([point for point in result.points if (point.meter, point.p_pa) == (meter, pressure)], above, below)
        for pressure, above, below in zip(pressures, *grid, strict=True)
    ]


def _reference_band(points: list[HarmonisedPoint]) -> Any:
    """Re, the reference value and its U, with gaps where there is none."""
    rows = [(point.reynolds, point.reference_pct, point.u_reference_pct) for point in points]
    return (np.array(rows, dtype=float) * [1, 1, 2]).T


def draw_curves(result: CurveComparison, meter: str, figure: "Figure") -> None:
    styles = _styles(result)
    for points, above, below in _panels(result, meter, figure, ("Error [%]", "Residual [%]")):
        series = meter, points[0].p_pa
        for fit in (fit for fit in result.fits if (fit.meter, fit.p_pa) == series):
            reynolds, errors, residuals = zip(
                *((p.reynolds, p.error_pct, p.residual_pct) for p in fit.points), strict=True
            )
            grid, look = np.geomspace(*fit.reynolds_range), styles[fit.lab]
            above.plot(grid, curve_at(fit.coefficients, grid), color=look["color"], linewidth=0.8)
            above.errorbar(reynolds, errors, **look)
            below.errorbar(reynolds, residuals, **look)
        reynolds, values, expanded = _reference_band(points)
        above.fill_between(reynolds, values - expanded, values + expanded, **BAND)
        for curve in (curve for curve in result.reference_curves if (curve.meter, curve.p_pa) == series):
            grid = np.geomspace(*curve.reynolds_range)
            above.plot(grid, curve_at(curve.coefficients, grid), "k--", linewidth=1)
        below.axhline(0, **ZERO)
        log_axis(below)
    _legend(result, figure, reference="reference ± U")


def _judged(points: Any, lab: str) -> list[tuple[HarmonisedPoint, LabAtReynolds]]:
    return [(point, own) for point in points for own in point.labs if own.lab == lab and own.grade]


def draw_deviations(result: CurveComparison, meter: str, figure: "Figure") -> None:
    styles = _styles(result)
    for points, above, below in _panels(result, meter, figure, ("Deviation [%]", "En")):
        reynolds, _, expanded = _reference_band(points)
        above.fill_between(reynolds, -expanded, expanded, **BAND)
        for (lab, look), shift in zip(styles.items(), np.linspace(-0.5, 0.5, len(styles)), strict=True):
            rows = [(p.reynolds, o.deviation_pct, o.u_deviation_pct, o.en) for p, o in _judged(points, lab)]
            if rows:
                reynolds, deviations, u, en = np.array(rows, dtype=float).T
                reynolds *= 10 ** (_SPREAD * shift)
                above.errorbar(reynolds, deviations, 2 * u, **look)
                below.errorbar(reynolds, en, **look)
        above.axhline(0, **ZERO)
        draw_en_limits(below, max((lab.largest_en for lab in result.labs), default=0.0))
        log_axis(below)
    _legend(result, figure, reference="U of the reference")


def draw_feedback(result: CurveComparison, first: int, figure: "Figure") -> None:
    """One row of laboratories, from the one at `first`."""
    styles, shown = _styles(result), result.feedback[first : first + FEEDBACK_COLUMNS]
    for axes, feedback in zip(
        figure.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True
    ):
        look = styles[feedback.lab]
        rows = [(o.mass_flow_kg_s, o.deviation_pct) for _, o in _judged(result.points, feedback.lab)]
        mass_flows, deviations = np.array(rows, dtype=float).T
        axes.errorbar(mass_flows, -deviations, **look)
        at, value, half = np.array(
            [(each.mass_flow_kg_s, each.correction_pct, each.half_width_pct) for each in feedback.band]
        ).T
        axes.plot(at, value, color="0.25", linewidth=1)
        axes.fill_between(at, value - half, value + half, **BAND)
        axes.axhline(0, **ZERO)
        axes.set_title(fill(printable(feedback.lab), 24, max_lines=2), fontsize=8)
        log_axis(axes, "Mass flow [kg/s]", 1.0)
    figure.axes[0].set_ylabel("Correction [%]")


def draw_changes(result: CurveComparison, figure: "Figure") -> None:
    assert result.changes is not None
    axes, styles, groups = figure.subplots(), _styles(result), result.changes.youden.groups
    marks = [axes.errorbar(group.mean_1, group.mean_2, **styles[group.group]) for group in groups]
    for group in groups:
        draw_ellipse(axes, group, styles[group.group]["color"])
    axes.axline((0, 0), slope=1, **ZERO)
    axes.autoscale_view()
    reach = float(np.abs([*axes.get_xlim(), *axes.get_ylim()]).max())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="Change of the first meter [%]", ylabel="Change of the second meter [%]")
    legend(figure, {group.group: mark for group, mark in zip(groups, marks, strict=True)})
