"""Error against pressure for each temperature, with the fit and the limits."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analysis.units import BAR, ZERO_CELSIUS
from analysis.vcd.curve import ErrorCurve
from gascal.documents.document import Plot
from gascal.documents.plot_style import LIMIT, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAME_TEMPERATURE_K = 3.0


def _draw_points(curve: ErrorCurve, t_only: bool, axes: "Axes") -> None:
    rows = [
        (point.t_k, point.p_pa or 0.0, point.error_pct, point.expanded_uncertainty_pct or 0.0)
        for point in curve.points
        if point.error_pct is not None
    ]
    table = np.array(sorted(rows), dtype=float)
    breaks = [] if t_only else (np.flatnonzero(np.diff(table[:, 0]) > _SAME_TEMPERATURE_K) + 1).tolist()
    for index, level in enumerate(np.split(table, breaks)):
        t, p, errors, expanded = level.T
        label = "measured" if t_only else f"{round(t.mean() - ZERO_CELSIUS, 1) + 0.0:.1f} °C"
        x = t - ZERO_CELSIUS if t_only else p / BAR
        bars = expanded if expanded.any() else None
        axes.errorbar(x, errors, bars, label=label, **style(index))
        if curve.fit:
            line = np.linspace(*curve.fit.p_range_pa, 60)
            axes.plot(
                line / BAR, curve.fit.error_pct(line, t.mean()), color=style(index)["color"], linewidth=1
            )
    if curve.fit:
        axes.plot([], [], color="0.3", linewidth=1, label="fit")
    axes.set_xlabel("Temperature [°C]" if t_only else "Absolute pressure [bar]")
    axes.set_ylabel("Error [%]")


def _draw_errors(curve: ErrorCurve, t_only: bool, figure: "Figure") -> None:
    axes, enlarged = figure.subplots(1, 2)
    _draw_points(curve, t_only, axes)
    _draw_points(curve, t_only, enlarged)
    limits = sorted({(point.mpe_pct, point.conditions) for point in curve.points if point.mpe_pct})
    for (limit, conditions), dashes in zip(limits, ("--", "-."), strict=False):
        axes.axhline(limit, label=f"MPE, {conditions}", **(LIMIT | {"linestyle": dashes}))
        axes.axhline(-limit, **(LIMIT | {"linestyle": dashes}))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7)


def error_plot(curve: ErrorCurve, t_only: bool, height_cm: float = 8.0) -> Plot:
    caption = "Error of the conversion factor with its U: against the limits (left) and enlarged (right)."
    return Plot(partial(_draw_errors, curve, t_only), caption, height_cm)
