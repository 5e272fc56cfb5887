"""Making a calibrated nozzle a standard of the bank."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from acquisition import RunRecord
from acquisition.standards.standard import StoredCurve, WorkingStandard, mid_range, misses_its_points
from analysis import InputError
from analysis.exceptions import located
from analysis.fitting.random_effects import MISFIT
from analysis.nozzle.calibration import MeasuredCd, fit_of, interpolation_of
from analysis.nozzle.curve import CdCurve
from analysis.nozzle.fit import CdFit, CdFitSettings
from analysis.nozzle.interpolation import InterpolatedCd
from analysis.nozzle.search import NoCurveError
from analysis.uncertainty import Source, Uncertain
from procedures.flow.promotion import condensed, promoted
from procedures.nozzle.evaluation import NozzleEvaluation
from procedures.results.amendments import curve_origin

_CONDENSED = "stage 1: scatter, timing and line pack"


def _misfit(record: RunRecord, u: float) -> Uncertain:
    return Uncertain(0.0).plus(Source(f"{record.summary.run_id}/misfit", MISFIT), u)


def _one_curve(record: RunRecord, fit: CdFit, settings: CdFitSettings, reason: str) -> tuple[CdCurve, str]:
    missed = misses_its_points(fit) and not fit.misfit  # the default fit has that in its uncertainty
    if missed and not reason.strip():
        raise InputError(
            f"its curve misses its points (p = {fit.p_value:.2g}), so its uncertainty would be too small. "
            'Reprocess the run with --set plan.fit.method=random_effects, or give --override "REASON".'
        )
    a, b_lam = condensed(record, [fit.curve.a, fit.curve.b_lam], _CONDENSED)
    misfit = _misfit(record, max(settings.reproducibility, fit.residual_sd if missed else 0.0))
    return replace(fit.curve, a=a + misfit, b_lam=b_lam), reason if missed else ""


def _points(record: RunRecord, measured: Sequence[MeasuredCd], settings: CdFitSettings) -> InterpolatedCd:
    points, further = interpolation_of(measured), _misfit(record, settings.reproducibility)
    return replace(points, cds=tuple(cd + further for cd in condensed(record, points.cds, _CONDENSED)))


def _curve_of(
    record: RunRecord, measured: Sequence[MeasuredCd], settings: CdFitSettings, reason: str
) -> tuple[CdCurve | InterpolatedCd, str]:
    """With the reason, if that was needed."""
    with suppress(NoCurveError):
        fit = fit_of(measured, settings.model_copy(update={"a": "fitted"}))
        if fit.follows_points:
            return _one_curve(record, fit, settings, reason)
    return _points(record, measured, settings), ""


def nozzle_standard(
    record: RunRecord, due: date, serial: str | None, per_pressure: bool, reason: str
) -> WorkingStandard:
    """Both parameters are fitted, so `a` takes up the throat's true size and carries the primary's sources.

    Where the curve cannot follow the points, the standard interpolates between them.
    """
    run = record.summary
    if per_pressure or serial not in (None, run.subject):
        raise InputError(
            f"Run {run.run_id} has one curve, of the nozzle {run.subject}. Leave out --item and "
            "--per-pressure."
        )
    evaluation = NozzleEvaluation(record)
    plan, nozzle = evaluation.setup.plan, evaluation.setup.plan.nozzle
    with located(nozzle.serial):
        curve, reason = _curve_of(record, evaluation.measured, plan.fit, reason)
    return promoted(
        record,
        list(evaluation.setup.standards.values()),
        id=f"{nozzle.serial}@{curve_origin(record)}/{due:%Y%m%d}",
        kind="nozzle",
        serial=nozzle.serial,
        stage=1,
        due=due,
        diameter=nozzle.throat_diameter,
        temperature_coefficient=nozzle.thermal_expansion,
        curves=(StoredCurve(p_pa=None, data=curve.to_data()),),
        reason=reason,
        **mid_range(curve),
    )
