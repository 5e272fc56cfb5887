"""A nozzle's points taken together, with their curve."""

import math
import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.exceptions import InputError
from analysis.meter.fits import MISFIT
from analysis.meter.repeats import Repeated, uncertainty_fields, with_pooled_scatter
from analysis.notices import Message, message_of, notice
from analysis.nozzle.curve import CdCurve, transition_reynolds
from analysis.nozzle.empirical import EmpiricalCurve
from analysis.nozzle.fit import CdFit, CdFitSettings, CdMethod, fit_cd, with_scatter
from analysis.nozzle.interpolation import InterpolatedCd, interpolate_cd
from analysis.nozzle.search import NoCurveError
from analysis.results import Result, Verdict
from analysis.uncertainty import BudgetLine, Uncertain, covariance

_BAND_POINTS = 81


@dataclass(frozen=True)
class MeasuredCd:
    """A point. Pressure and temperature are stagnation values, and `laps` holds each lap's Cd."""

    id: str
    number: int
    reynolds: float
    cd: Uncertain
    pressure: float | None = None
    temperature: float | None = None
    mass_flow: float | None = None
    c_star: float | None = None
    laps: Sequence[float] = ()
    explained_scatter: float | None = None


class CdPoint(Result):
    """Uncertainties are relative. `expanded_uncertainty_pct` is never below the CMC, unlike the budget's."""

    number: int
    p_pa: float | None = None
    t_k: float | None = None
    mass_flow_kg_s: float | None = None
    c_star: float | None = None
    reynolds: float | None = None
    cd: float | None = None
    expanded_uncertainty_pct: float | None = None
    budget_uncertainty_pct: float | None = None
    coverage_factor: float | None = None
    laps: int = 0
    scatter_of_mean_pct: float | None = None
    fitted_cd: float | None = None
    empirical_cd: float | None = None
    verdict: Verdict | None = None
    budget: tuple[BudgetLine, ...] = ()
    remarks: tuple[Message, ...] = ()


class CdBandPoint(Result):
    reynolds: float
    cd: float
    expanded_uncertainty_pct: float


class CdFitResult(Result):
    """`u_a` includes `u_level`, which keeps the band from being narrower than the points allow.

    It also includes `misfit_pct`, which is `tau_pct` unless the shared sources account for that. A result
    that was stored without `follows_points` has None there.
    """

    method: CdMethod
    a_from: Literal["theory", "fitted", "given"]
    kappa: float | None
    a: float
    u_a: float
    u_level: float
    b_lam: float
    u_b_lam: float
    covariance_a_b_lam: float
    transition_reynolds: float
    reynolds_range: tuple[float, float]
    numbers: tuple[int, ...]
    residuals_pct: tuple[float, ...]
    residual_sd_pct: float
    dof: int
    chi2: float | None
    p_value: float | None
    consistent: bool | None
    band: tuple[CdBandPoint, ...]
    tau_pct: float = 0.0
    misfit_pct: float = 0.0
    follows_points: bool | None = None


class NozzleCalibration(Result):
    """`interpolation_band` is Cd between the points. It is given only where no curve follows them."""

    points: tuple[CdPoint, ...]
    fit: CdFitResult | None = None
    empirical: EmpiricalCurve | None = None
    warnings: tuple[Message, ...] = ()
    interpolation_band: tuple[CdBandPoint, ...] = ()


def _repeated(measured: Sequence[MeasuredCd]) -> list[Repeated]:
    return [Repeated(each.id, each.cd, each.laps, each.explained_scatter) for each in measured]


def fit_of(measured: Sequence[MeasuredCd], settings: CdFitSettings) -> CdFit:
    cds = with_pooled_scatter(_repeated(measured))
    return fit_cd([each.reynolds for each in measured], cds, [each.id for each in measured], settings)


def interpolation_of(measured: Sequence[MeasuredCd]) -> InterpolatedCd:
    cds = with_pooled_scatter(_repeated(measured), as_floor=True)
    return interpolate_cd([each.reynolds for each in measured], cds, measured[0].id)


def _band(
    curve: CdCurve | InterpolatedCd, settings: CdFitSettings, cmc: float | None
) -> tuple[CdBandPoint, ...]:
    band = []
    for reynolds in np.geomspace(*curve.reynolds_range, _BAND_POINTS).tolist():
        cd = curve.at(reynolds)
        cd = cd.plus(MISFIT, settings.reproducibility * cd.value)
        expanded = max(cd.expanded / cd.value, cmc or 0.0)
        band.append(CdBandPoint(reynolds=reynolds, cd=cd.value, expanded_uncertainty_pct=100 * expanded))
    return tuple(band)


def _describe(
    fit: CdFit, measured: Sequence[MeasuredCd], settings: CdFitSettings, cmc: float | None
) -> CdFitResult:
    curve, mean = fit.curve, statistics.fmean(each.cd.value for each in measured)
    residuals = 100 * fit.residuals / (np.array([each.cd.value for each in measured]) - fit.residuals)
    return CdFitResult(
        method=fit.method,
        a_from=settings.a if isinstance(settings.a, str) else "given",
        kappa=settings.kappa if settings.a == "theory" else None,
        a=curve.a.value,
        u_a=curve.a.u,
        u_level=fit.level_u,
        b_lam=curve.b_lam.value,
        u_b_lam=curve.b_lam.u,
        covariance_a_b_lam=covariance(curve.a, curve.b_lam),
        transition_reynolds=float(transition_reynolds(curve.b_lam.value)),
        reynolds_range=curve.reynolds_range,
        numbers=tuple(each.number for each in measured),
        residuals_pct=tuple(residuals.tolist()),
        residual_sd_pct=math.sqrt(residuals @ residuals / fit.dof),
        dof=fit.dof,
        chi2=fit.chi2,
        p_value=fit.p_value,
        consistent=fit.consistent,
        band=_band(curve, settings, cmc),
        tau_pct=100 * fit.tau / mean,
        misfit_pct=100 * fit.misfit / mean,
        follows_points=fit.follows_points,
    )


def _point(
    measured: MeasuredCd, fit: CdFit | None, empirical: EmpiricalCurve | None, cmc: float | None
) -> CdPoint:
    cd, reynolds = measured.cd.value, measured.reynolds
    return CdPoint(
        number=measured.number,
        p_pa=measured.pressure,
        t_k=measured.temperature,
        mass_flow_kg_s=measured.mass_flow,
        c_star=measured.c_star,
        reynolds=reynolds,
        cd=cd,
        fitted_cd=fit.curve.at(reynolds).value if fit and fit.follows_points else None,
        empirical_cd=float(empirical.cd(reynolds)) if empirical and empirical.covers(reynolds) else None,
        **uncertainty_fields(measured.cd * (1 / cd), measured.laps, cmc, scale=cd),
    )


def _rejection(fit: CdFit, settings: CdFitSettings) -> str:
    """It replaces the fit's own warnings, which are about a curve that nobody should use."""
    hint = "" if settings.a == "fitted" else notice("fit.fit_a_too")
    return notice("fit.cd_rejected", largest=np.abs(fit.residuals).max(), hint=hint)


def calibrate_nozzle(
    measured: Sequence[MeasuredCd], settings: CdFitSettings, cmc: float | None = None
) -> NozzleCalibration:
    """A curve that cannot be fitted is left out with a warning; `fit_of` raises the reason."""
    for each in measured:
        if not (0 < each.cd.value < math.inf and 0 < each.reynolds < math.inf):
            raise InputError(
                f"Point {each.number}: Cd and Re must be finite and above zero. Check its inputs."
            )
    fit, needs_interpolation = None, False
    warnings: list[str] = []
    if settings.enabled and measured:
        try:
            fit = fit_of(measured, settings)
            needs_interpolation = not fit.follows_points
            warnings += [_rejection(fit, settings)] if needs_interpolation else fit.warnings
        except InputError as error:
            warnings.append(notice("fit.no_cd_curve", cause=message_of(error)))
            needs_interpolation = isinstance(error, NoCurveError)
    cds = with_pooled_scatter(_repeated(measured), as_floor=True)
    if fit and fit.chi2 is None and (cmc or measured[0].cd.u):  # a stated U must include the scatter
        cds = with_scatter(cds, [each.id for each in measured], fit.residual_sd, fit.dof)
    interpolation_band: tuple[CdBandPoint, ...] = ()
    if needs_interpolation and all(cd.u for cd in cds):
        with suppress(InputError):  # all at one Re, so nothing lies between them
            between = interpolate_cd([each.reynolds for each in measured], cds, measured[0].id)
            interpolation_band = _band(between, settings, cmc)
    measured = [replace(each, cd=cd) for each, cd in zip(measured, cds, strict=True)]
    return NozzleCalibration(
        points=tuple(_point(each, fit, settings.empirical, cmc) for each in measured),
        fit=_describe(fit, measured, settings, cmc) if fit else None,
        empirical=settings.empirical,
        warnings=tuple(warnings),
        interpolation_band=interpolation_band,
    )
