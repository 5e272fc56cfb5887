"""A meter's error curves: fitting them, choosing the one that holds, and describing them as results."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, StrictBool, StrictInt

from analysis.exceptions import InputError
from analysis.fitting import Curve, CurveFit, fit_curve
from analysis.fitting.basis import Family, Segments
from analysis.fitting.curve_fit import FitMethod
from analysis.fitting.interpolation import interpolate
from analysis.results import Result
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.propagation import Array
from analysis.units import fields

HOUR = 3600.0
# What no curve can follow is averaged down in the fit, but is there in full wherever the curve is read.
MISFIT = Source("misfit", "reproducibility")
_BAND_POINTS = 41
CurveForm = Literal["one_curve", "per_pressure", "interpolation"]
Pressure = float | None


class FitSettings(fields.Table):
    """`reproducibility` is a standard uncertainty, added to each point for what no curve can follow."""

    enabled: StrictBool = True
    family: Family = "log_reynolds"
    degree: Annotated[StrictInt, Field(ge=0, le=4)] | None = None
    method: FitMethod | None = None
    selection: Literal["aicc", "band_area"] = "aicc"
    reproducibility: Annotated[fields.Ratio, fields.NotNegative] = 0.0


class BandPoint(Result):
    q_m3_h: float
    reynolds: float
    error_pct: float
    expanded_uncertainty_pct: float


class FitResult(Result):
    """Coefficients are in % and their covariance in %². `p_pa` is None for the fit over all pressures.

    Beside that covariance, the band holds the misfit `tau_pct`, the reproducibility and the term that the
    choice of degree dropped. `follows_points` is None in a result of the first release.
    """

    p_pa: float | None
    family: Family
    degree: int
    method: str
    terms: tuple[str, ...]
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    q_range_m3_h: tuple[float, float]
    reynolds_range: tuple[float, float]
    numbers: tuple[int, ...]
    residuals_pct: tuple[float, ...]
    residual_sd_pct: float
    dof: int
    chi2: float | None
    chi2_per_dof: float | None
    p_value: float | None
    consistent: bool | None
    band: tuple[BandPoint, ...]
    tau_pct: float = 0.0
    follows_points: bool | None = None


class Interpolation(Result):
    """Straight lines in the variable of `family`. The band is at the points and halfway between them."""

    p_pa: float | None
    family: Family
    q_range_m3_h: tuple[float, float]
    reynolds_range: tuple[float, float]
    band: tuple[BandPoint, ...]


class FitPoints(NamedTuple):
    """`ids` name the points, for sources of their own."""

    flows: Sequence[float]
    reynolds: Sequence[float]
    errors: Sequence[Uncertain]
    ids: Sequence[str]


def fit_points(points: FitPoints, qmax: float, settings: FitSettings) -> CurveFit:
    errors = [
        error.plus(Source(f"{name}/reproducibility", "reproducibility"), settings.reproducibility)
        for error, name in zip(points.errors, points.ids, strict=True)
    ]
    return fit_curve(
        points.flows,
        points.reynolds,
        errors,
        qmax=qmax,
        family=settings.family,
        degree=settings.degree,
        method=settings.method,
        selection=settings.selection,
        id_prefix=f"{points.ids[0]}/fit of {len(points.ids)}",
    )


def interpolate_points(points: FitPoints, qmax: float, settings: FitSettings) -> Curve:
    name = f"{points.ids[0]}/line of {len(points.ids)}"
    return interpolate(
        points.flows, points.reynolds, points.errors, qmax=qmax, family=settings.family, id_prefix=name
    ).with_misfit(Source(f"{name}/reproducibility", "reproducibility"), settings.reproducibility)


class MeterCurves:
    """`groups` holds all points under None, and each planned pressure's under that pressure."""

    def __init__(self, groups: Mapping[Pressure, FitPoints], qmax: float, settings: FitSettings) -> None:
        self._groups, self._qmax, self._settings = groups, qmax, settings
        self._fits: dict[Pressure, CurveFit] = {}
        self.pressures = [pressure for pressure in groups if pressure]

    def fit(self, pressure: Pressure = None) -> CurveFit:
        """Through all points, or those of one pressure. It may be one that does not follow them."""
        if pressure not in self._fits:
            self._fits[pressure] = fit_points(self._groups[pressure], self._qmax, self._settings)
        return self._fits[pressure]

    def _follows(self, pressure: Pressure) -> bool:
        try:
            return self.fit(pressure).follows_points
        except InputError:  # too few points at this pressure
            return False

    def valid(self, *, per_pressure: bool = False) -> tuple[CurveForm, dict[Pressure, Curve]]:
        """The simplest description that follows the points. Raises if the one asked for cannot be fitted."""
        asked: list[Pressure] = [*self.pressures] if per_pressure else [None]
        fits = {pressure: self.fit(pressure) for pressure in asked}
        if not per_pressure and fits[None].follows_points:
            return "one_curve", {None: fits[None].curve}
        apart: list[Pressure] = [*self.pressures] if len(self.pressures) > 1 else asked
        if all(map(self._follows, apart)):
            return "per_pressure", {pressure: self.fit(pressure).curve for pressure in apart}
        return "interpolation", {
            pressure: interpolate_points(self._groups[pressure], self._qmax, self._settings)
            for pressure in apart
        }


def _band(curve: Curve, flows: Array, reynolds: Array, cmc: float | None) -> tuple[BandPoint, ...]:
    values, expanded = curve.band(flows, reynolds)
    rows = zip(flows * HOUR, reynolds, 100 * values, 100 * np.maximum(expanded, cmc or 0.0), strict=True)
    return tuple(
        BandPoint(q_m3_h=q, reynolds=r, error_pct=e, expanded_uncertainty_pct=u) for q, r, e, u in rows
    )


def describe_interpolation(curve: Curve, pressure: float | None, cmc: float | None) -> Interpolation:
    basis = curve.basis
    assert isinstance(basis, Segments)
    ends = basis.variable(curve.flow_range, curve.reynolds_range)
    flows, reynolds = (
        np.exp(np.interp(basis.knots, ends, np.log(span)))
        for span in (curve.flow_range, curve.reynolds_range)
    )
    return Interpolation(
        p_pa=pressure,
        family=basis.family,
        q_range_m3_h=(curve.flow_range[0] * HOUR, curve.flow_range[1] * HOUR),
        reynolds_range=curve.reynolds_range,
        band=_band(curve, flows, reynolds, cmc),
    )


def describe_fit(
    fit: CurveFit, pressure: float | None, numbers: Sequence[int], cmc: float | None, reproducibility: float
) -> FitResult:
    curve = fit.curve
    flows, reynolds = (np.geomspace(*span, _BAND_POINTS) for span in (curve.flow_range, curve.reynolds_range))
    in_use = curve.with_misfit(MISFIT, reproducibility)
    chi2 = fit.chi2
    return FitResult(
        p_pa=pressure,
        family=curve.basis.family,
        degree=curve.basis.degree,
        method=fit.method,
        terms=tuple(curve.basis.terms),
        coefficients=tuple(100 * each.value for each in curve.coefficients),
        covariance=tuple(map(tuple, (1e4 * curve.covariance).tolist())),
        q_range_m3_h=(curve.flow_range[0] * HOUR, curve.flow_range[1] * HOUR),
        reynolds_range=curve.reynolds_range,
        numbers=tuple(numbers),
        residuals_pct=tuple(100 * float(each) for each in fit.residuals),
        residual_sd_pct=100 * fit.residual_sd,
        dof=fit.dof,
        chi2=chi2,
        chi2_per_dof=None if chi2 is None else chi2 / fit.dof,
        p_value=fit.p_value,
        consistent=fit.consistent,
        band=_band(in_use, flows, reynolds, cmc),
        tau_pct=100 * fit.tau,
        follows_points=fit.follows_points,
    )
