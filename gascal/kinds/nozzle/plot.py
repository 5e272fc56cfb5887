"""A nozzle's Cd against Reynolds number, with its curve, band and residuals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from analysis.nozzle.calibration import CdBandPoint, CdFitResult, NozzleCalibration
from gascal.documents.plot_style import BAND, LIMIT, curve_panels, log_axis, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _draw_band(band: Sequence[CdBandPoint], axes: "Axes", label: str) -> None:
    reynolds, cd, percent = np.array([(b.reynolds, b.cd, b.expanded_uncertainty_pct) for b in band]).T
    axes.plot(reynolds, cd, color="0.25", linewidth=1, label=label)
    expanded = cd * percent / 100
    axes.fill_between(reynolds, cd - expanded, cd + expanded, label="95 % band", **BAND)


def _draw_fit(fit: CdFitResult, axes: "Axes", below: "Axes") -> None:
    reynolds, cd, percent = np.array([(b.reynolds, b.cd, b.expanded_uncertainty_pct) for b in fit.band]).T
    if fit.follows_points is False:
        axes.plot(reynolds, cd, color="0.25", linewidth=1, linestyle=":", label="rejected fit")
    else:
        _draw_band(fit.band, axes, "fit")
        below.fill_between(reynolds, -percent, percent, **BAND)


def plot_caption(result: NozzleCalibration) -> str:
    """What `draw_cd` shows beside the points."""
    caption = " The line interpolates between the points." * bool(result.interpolation_band)
    if result.fit and result.fit.follows_points is False:
        return caption + " Below, the residuals of the rejected fit."
    return caption + " Below, the residuals and the curve's band." * bool(result.fit)


def draw_cd(result: NozzleCalibration, figure: "Figure") -> None:
    fit = result.fit
    panels = curve_panels(figure, residuals=bool(fit))
    points = [point for point in result.points if point.cd and point.reynolds]
    rows = [
        (p.reynolds, p.cd, p.expanded_uncertainty_pct or 0.0, p.scatter_of_mean_pct or 0.0) for p in points
    ]
    reynolds, cd, percent, scatter = np.array(rows, dtype=float).T
    panels[0].errorbar(
        reynolds, cd, cd * percent / 100 if percent.any() else None, label="measured", **style(0)
    )
    if result.interpolation_band:
        _draw_band(result.interpolation_band, panels[0], "interpolation")
    if fit:
        _draw_fit(fit, *panels)
        residuals = dict(zip(fit.numbers, fit.residuals_pct, strict=True))
        misses = [residuals.get(point.number, np.nan) for point in points]
        panels[1].errorbar(reynolds, misses, 2 * scatter if scatter.any() else None, **style(0))
    if curve := result.empirical:
        low, high = max(reynolds.min(), curve.reynolds_range[0]), min(reynolds.max(), curve.reynolds_range[1])
        if low < high:
            places = np.geomspace(low, high, 100)
            panels[0].plot(places, curve.cd(places), label=curve.title, **LIMIT)
    panels[0].set_ylabel("Cd")
    panels[0].ticklabel_format(axis="y", useOffset=False)
    log_axis(panels[-1])
    figure.legend(loc="outside upper center", ncols=4)
