"""A meter's points taken together: curves, weighted mean errors, conformity and adjustment."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analysis.clauses import Clause
from analysis.conformity import (
    Adjustment,
    AssessedPoint,
    Assessment,
    Decision,
    MeasuredPoint,
    Meter,
    RuleSet,
    adjustment,
)
from analysis.conformity.assessment import assess_series, statement_of
from analysis.conformity.shape import Series
from analysis.conformity.shape import series_name as series_name
from analysis.conformity.weighting import weights
from analysis.exceptions import InputError
from analysis.grouping import grouped
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.meter.fits import (
    HOUR,
    CurveForm,
    FitPoints,
    FitResult,
    FitSettings,
    Interpolation,
    MeterCurves,
    describe_fit,
    describe_interpolation,
)
from analysis.meter.repeats import Repeated, stated_uncertainty, uncertainty_fields, with_pooled_scatter
from analysis.notices import Message, message_of, notice
from analysis.results import Result, Verdict
from analysis.uncertainty import BudgetLine, Uncertain, combine

_SAME_DENSITY = 1.25


@dataclass(frozen=True)
class MeasuredMeterPoint:
    """A point. Those with the same `planned` pressure and temperature form a series."""

    id: str
    number: int
    flow: float
    reynolds: float
    error: Uncertain
    planned: tuple[float | None, float | None] = (None, None)
    nominal_flow: float | None = None
    pressure: float | None = None
    temperature: float | None = None
    laps: Sequence[float] = ()
    explained_scatter: float | None = None


@dataclass(frozen=True)
class ConformitySettings:
    """Without `rules` there is no verdict."""

    meter: Meter
    rules: RuleSet | None = None
    decision: Decision = field(default_factory=Decision)
    in_service: bool = False
    fit: FitSettings = field(default_factory=FitSettings)
    cmc: float | None = None
    temperature_coefficient: float = 0.0


class MeterPoint(Result):
    """`expanded_uncertainty_pct` is never below the CMC; `budget_uncertainty_pct` is the budget's own."""

    number: int
    p_pa: float | None = None
    t_k: float | None = None
    q_m3_h: float | None = None
    reynolds: float | None = None
    error_pct: float | None = None
    expanded_uncertainty_pct: float | None = None
    budget_uncertainty_pct: float | None = None
    coverage_factor: float | None = None
    laps: int = 0
    scatter_of_mean_pct: float | None = None
    fitted_pct: float | None = None
    conformity: AssessedPoint | None = None
    verdict: Verdict | None = None
    budget: tuple[BudgetLine, ...] = ()
    remarks: tuple[Message, ...] = ()


class FlowSeries(Result):
    """The flows at one planned pressure and temperature."""

    p_pa: float | None
    t_k: float | None
    numbers: tuple[int, ...]
    wme_pct: float
    wme_uncertainty_pct: float | None
    wme_coverage_factor: float | None = None
    assessment: Assessment | None
    adjustment: Adjustment


class Calibration(Result):
    """`wme_pct` and `fit` cover all pressures; `series` and `fits` take them one by one.

    `curve_form` says which of `fit`, `fits` and `interpolations` describes the meter.
    """

    verdict: Verdict | None = None
    rules: str | None = None
    rules_standing: str | None = None
    decision_rule: str | None = None
    points: tuple[MeterPoint, ...]
    wme_pct: float | None = None
    series: tuple[FlowSeries, ...] = ()
    fit: FitResult | None = None
    fits: tuple[FitResult, ...] = ()
    curve_form: CurveForm | None = None
    interpolations: tuple[Interpolation, ...] = ()
    clauses: tuple[Clause, ...] = ()
    reasons: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()

    @property
    def valid_fits(self) -> tuple[FitResult, ...]:
        if self.curve_form == "per_pressure":
            return self.fits
        return (self.fit,) if self.fit and self.curve_form != "interpolation" else ()


def _thermal(point: MeasuredMeterPoint, settings: ConformitySettings) -> float:
    temperature = point.temperature or NOMINAL_TEMPERATURE
    return settings.temperature_coefficient * (NOMINAL_TEMPERATURE - temperature)


def _by_pressure(points: Sequence[MeasuredMeterPoint]) -> Mapping[float | None, Sequence[MeasuredMeterPoint]]:
    """All points under None, and each pressure's under that pressure."""
    at_planned_pressure = (each for each in points if each.planned[0])
    return {None: points} | grouped(at_planned_pressure, lambda each: each.planned[0])


def _repeated(points: Sequence[MeasuredMeterPoint]) -> list[Repeated]:
    return [Repeated(point.id, point.error, point.laps, point.explained_scatter) for point in points]


def _at_nominal_temperature(points: Sequence[MeasuredMeterPoint], settings: ConformitySettings) -> FitPoints:
    pooled = with_pooled_scatter(_repeated(points))
    errors = [error - Uncertain(_thermal(p, settings)) for error, p in zip(pooled, points, strict=True)]
    return FitPoints([p.flow for p in points], [p.reynolds for p in points], errors, [p.id for p in points])


def curves_of(points: Sequence[MeasuredMeterPoint], settings: ConformitySettings) -> MeterCurves:
    """The curves hold at 20 °C."""
    groups = {key: _at_nominal_temperature(group, settings) for key, group in _by_pressure(points).items()}
    return MeterCurves(groups, settings.meter.qmax, settings.fit)


def _curves(
    points: Sequence[MeasuredMeterPoint], settings: ConformitySettings, warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `Calibration` that hold curves."""
    curves, groups, fits = curves_of(points, settings), _by_pressure(points), {}
    for pressure, group in groups.items() if len(groups) > 2 else [(None, points)]:
        which = notice("fit.at_pressure", pressure=pressure) if pressure else notice("fit.all_points")
        try:
            fit = curves.fit(pressure)
        except InputError as error:
            warnings.append(notice("fit.no_curve", which=which, cause=message_of(error)))
            continue
        numbers = [point.number for point in group]
        fits[pressure] = describe_fit(fit, pressure, numbers, settings.cmc, settings.fit.reproducibility)
        if fit.consistent is False and not fit.tau:  # with tau, the misfit is in the curve's U
            warnings.append(notice("fit.misses", which=which, p_value=fit.p_value))
    joint = fits.pop(None, None)
    found: dict[str, Any] = {"fit": joint, "fits": tuple(fits.values())}
    if joint is None:
        return found
    form, valid = curves.valid()
    if form != "one_curve":
        code = "fit.per_pressure" if form == "per_pressure" else "fit.interpolated"
        warnings.append(notice(code, largest_pct=max(map(abs, joint.residuals_pct))))
    lines = [describe_interpolation(c, p, settings.cmc) for p, c in valid.items() if c.interpolates]
    return found | {"curve_form": form, "interpolations": tuple(lines)}


def _point(measured: MeasuredMeterPoint, error: Uncertain, settings: ConformitySettings) -> MeterPoint:
    return MeterPoint(
        number=measured.number,
        p_pa=measured.pressure,
        t_k=measured.temperature,
        q_m3_h=measured.flow * HOUR,
        reynolds=measured.reynolds,
        error_pct=100 * error.value,
        **uncertainty_fields(error, measured.laps, settings.cmc),
    )


def _with_stated_errors(measured: Sequence[MeasuredMeterPoint]) -> list[tuple[MeasuredMeterPoint, Uncertain]]:
    return list(zip(measured, with_pooled_scatter(_repeated(measured), as_floor=True), strict=True))


def stated_points(
    measured: Sequence[MeasuredMeterPoint], settings: ConformitySettings
) -> dict[int, MeterPoint]:
    """By their numbers, before any fit or verdict."""
    return {each.number: _point(each, error, settings) for each, error in _with_stated_errors(measured)}


def mixes_pressures(measured: Sequence[MeasuredMeterPoint]) -> bool:
    """Of the points with no stated pressure. At one pressure, Re is nearly proportional to the flow."""
    ratios = [each.reynolds / each.flow for each in measured if each.planned[0] is None]
    return bool(ratios) and max(ratios) > _SAME_DENSITY * min(ratios)


def _to_judge(point: MeasuredMeterPoint, error: Uncertain, stated: MeterPoint) -> MeasuredPoint:
    u = stated.expanded_uncertainty_pct
    return MeasuredPoint(point.flow, error.value, u and u / 100, point.nominal_flow, tuple(point.laps), error)


def _series(group: Sequence[MeasuredMeterPoint], curve: Series, settings: ConformitySettings) -> FlowSeries:
    rules, meter, qmax, points = settings.rules, settings.meter, settings.meter.qmax, curve.points
    flows = [each.flow for each in group]
    shares = rules.weights(points, meter.qmin, qmax) if rules else weights(flows, qmax)
    wme = combine(shares, [each.error for each in group])
    expanded = stated_uncertainty(wme, 0.0, settings.cmc) if all(point.expanded for point in points) else None
    return FlowSeries(
        p_pa=group[0].planned[0],
        t_k=group[0].planned[1],
        numbers=tuple(point.number for point in group),
        wme_pct=100 * wme.value,
        wme_uncertainty_pct=expanded and 100 * expanded,
        wme_coverage_factor=expanded and (2.0 if expanded > wme.expanded else wme.coverage_factor()),
        assessment=assess_series(curve, meter, rules, settings.decision, settings.in_service, expanded)
        if rules
        else None,
        adjustment=adjustment(points, qmax, rules or "oiml-2012", qmin=meter.qmin),
    )


def calibrate(measured: Sequence[MeasuredMeterPoint], settings: ConformitySettings) -> Calibration:
    """A curve that cannot be fitted is left out with a warning; `MeterCurves.fit` raises the reason."""
    pooled = _with_stated_errors(measured)
    results = {each.number: _point(each, error, settings) for each, error in pooled}
    warnings: list[str] = []
    curves = _curves(measured, settings, warnings) if settings.fit.enabled and measured else {}
    changes: dict[int, dict[str, object]] = {number: {} for number in results}
    errors = {point.number: 100 * point.error.value for point in measured}
    for fit in Calibration(points=(), **curves).valid_fits:
        for number, residual in zip(fit.numbers, fit.residuals_pct, strict=True):
            changes[number]["fitted_pct"] = errors[number] - residual

    groups = list(grouped(measured, lambda each: each.planned).values())
    points = {each.number: _to_judge(each, error, results[each.number]) for each, error in pooled}
    tested = [
        Series([points[each.number] for each in group], *group[0].planned, mixes_pressures(group))
        for group in groups
    ]
    series = [_series(group, curve, settings) for group, curve in zip(groups, tested, strict=True)]
    judged = []
    for curve, each in zip(tested, series, strict=True):
        if each.assessment:
            judged.append((curve, each.assessment))
            for number, assessed in zip(each.numbers, each.assessment.points, strict=True):
                changes[number] |= {"conformity": assessed, "verdict": assessed.verdict}
    rules = settings.rules
    stated = (
        statement_of(judged, settings.meter, rules, settings.decision, settings.in_service) if rules else None
    )
    return Calibration(
        verdict=stated.verdict if stated else None,
        rules=rules.title + ", limits in service" * settings.in_service if rules else None,
        rules_standing=rules.standing if rules else None,
        decision_rule=settings.decision.description if rules else None,
        points=tuple(point.model_copy(update=changes[number]) for number, point in results.items()),
        wme_pct=statistics.fmean(each.wme_pct for each in series) if series else None,
        series=tuple(series),
        **curves,
        clauses=stated.clauses if stated else (),
        reasons=stated.reasons if stated else (),
        warnings=tuple(dict.fromkeys([*warnings, *(stated.warnings if stated else ())])),
    )
