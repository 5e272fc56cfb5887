"""A meter's errors against flow and against Reynolds number, with bands, limits and residuals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.meter.calibration import Calibration, MeterPoint, series_name
from analysis.meter.fits import HOUR, FitResult, Interpolation
from gascal.documents.plot_style import BAND, LIMIT, curve_panels, log_axis, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {"reynolds": ("Re / 10⁶", 1e6), "q_m3_h": ("Flow [m³/h]", 1.0)}


def _series(calibration: Calibration) -> Iterator[tuple[int, str, list[MeterPoint]]]:
    points = {point.number: point for point in calibration.points}
    for index, series in enumerate(calibration.series):
        yield index, series_name(series.p_pa, series.t_k) or "measured", [points[n] for n in series.numbers]


def _draw_points(calibration: Calibration, axes: "Axes", key: str) -> None:
    for index, label, points in _series(calibration):
        rows = [(getattr(p, key), p.error_pct, p.expanded_uncertainty_pct or 0.0) for p in points]
        x, errors, expanded = np.array(rows, dtype=float).T
        axes.errorbar(x, errors, expanded if expanded.any() else None, label=label, **style(index))
    axes.set_ylabel("Error [%]")


def _draw_line(
    curve: FitResult | Interpolation, axes: "Axes", key: str, colour: str, label: str | None, *, band: bool
) -> None:
    x, value, expanded = np.array(
        [(getattr(b, key), b.error_pct, b.expanded_uncertainty_pct) for b in curve.band]
    ).T
    axes.plot(x, value, color=colour, linewidth=1, label=label)
    if band:
        look: dict[str, Any] = BAND | {"color": colour, "label": "95 % band" if label else None}
        axes.fill_between(x, value - expanded, value + expanded, **look)


def draw_against_flow(calibration: Calibration, figure: "Figure") -> None:
    axes = figure.subplots()
    _draw_points(calibration, axes, "q_m3_h")
    if assessment := calibration.series[0].assessment:
        flows = [point.q_m3_h for point in calibration.points if point.q_m3_h]
        low, high = min(flows) / 1.1, max(flows) * 1.1
        qt = min(max(assessment.qt_m3_s * HOUR, low), high)
        ends = assessment.mpe_ends_pct or [
            (-x, x) for x in (assessment.mpe_lower_pct, assessment.mpe_upper_pct)
        ]
        lowest, highest = np.repeat(ends, 2, axis=0).T
        axes.plot([low, qt, qt, high], highest, label="MPE", **LIMIT)
        axes.plot([low, qt, qt, high], lowest, **LIMIT)
    log_axis(axes, *_AXES["q_m3_h"])
    figure.legend(loc="outside upper center", ncols=5)


def _draw_residuals(calibration: Calibration, axes: "Axes", key: str) -> None:
    fits = calibration.valid_fits
    residuals = {n: each for fit in fits for n, each in zip(fit.numbers, fit.residuals_pct, strict=True)}
    for index, _, points in _series(calibration):
        scatter = [2 * (point.scatter_of_mean_pct or 0.0) for point in points]
        x, y = [getattr(point, key) for point in points], [residuals[point.number] for point in points]
        axes.errorbar(x, y, scatter if any(scatter) else None, **style(index))


def draw_curve(calibration: Calibration, figure: "Figure") -> None:
    """The curves go against Re, unless their family is one of flow. The valid ones have a band."""
    fit, pressures = calibration.fit, [series.p_pa for series in calibration.series]
    key = "reynolds" if fit is None or fit.family == "log_reynolds" else "q_m3_h"
    panels = curve_panels(figure, residuals=bool(calibration.valid_fits))
    _draw_points(calibration, panels[0], key)
    if fit:
        joint = fit in calibration.valid_fits
        if joint:
            _draw_line(fit, panels[0], key, "0.25", "joint fit" if calibration.fits else "fit", band=True)
        for own in calibration.interpolations or calibration.fits:
            colour = style(pressures.index(own.p_pa) if own.p_pa else 0)["color"]
            _draw_line(own, panels[0], key, colour, None, band=not joint)
    if calibration.valid_fits:
        _draw_residuals(calibration, panels[1], key)
    log_axis(panels[-1], *_AXES[key])
    figure.legend(loc="outside upper center", ncols=5)


def draw_against_reynolds(calibration: Calibration, figure: "Figure") -> None:
    draw_curve(calibration.model_copy(update={"fit": None, "curve_form": None}), figure)
