"""Making a calibrated meter a working standard."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

from acquisition import RunRecord
from acquisition.files.toml import suggestion
from acquisition.standards.standard import StoredCurve, WorkingStandard, mid_range, misses_its_points
from analysis import InputError
from analysis.exceptions import located
from analysis.fitting import Curve, CurveFit
from analysis.fitting.curve_fit import TRACEABLE_METHODS
from analysis.fitting.random_effects import MISFIT
from analysis.meter.calibration import curves_of, series_name
from analysis.meter.fits import MeterCurves, Pressure
from analysis.uncertainty import Source
from procedures.flow.promotion import condensed, promoted
from procedures.meter.evaluation import MeterEvaluation
from procedures.meter.setup import Setup
from procedures.results.amendments import curve_origin

_Key = tuple[Pressure, bool]  # with whether the curve interpolates


def _refusals(
    evaluation: MeterEvaluation, setup: Setup, missed: Mapping[Pressure, CurveFit], reason: str
) -> list[str]:
    refusals = []
    if evaluation.meter.output != "hf":
        refusals.append("it was calibrated on its LF output, and a standard needs the HF one.")
    if setup.plan.fit.method not in (None, *TRACEABLE_METHODS):
        refusals.append(
            f"a {setup.plan.fit.method} fit loses the uncertainty of the chain. Reprocess the run with --set "
            "plan.fit.method=random_effects."
        )
    for pressure, fit in () if reason.strip() else missed.items():
        refusals.append(
            f"its curve at {series_name(pressure, None) or 'all pressures'} misses its points (p = "
            f"{fit.p_value:.2g}), so "
            'its uncertainty would be too small. Try --per-pressure, or give --override "REASON".'
        )
    return refusals


def _possible(curves: MeterCurves) -> dict[_Key, Curve]:
    """Every curve that a standard could take from this meter."""
    found: dict[_Key, Curve] = {}
    for pressure in (None, *curves.pressures):
        with suppress(InputError):
            found[pressure, False] = curves.fit(pressure).curve
    for per_pressure in (False, True):
        with suppress(InputError):
            found |= {(p, c.interpolates): c for p, c in curves.valid(per_pressure=per_pressure)[1].items()}
    return found


def meter_standard(
    record: RunRecord, due: date, serial: str | None, per_pressure: bool, reason: str
) -> WorkingStandard:
    """Where one curve cannot follow the points, it has a curve per pressure or interpolates between them.

    It holds no feedback, since the runs that use it get that added themselves.
    """
    setup = Setup.stored(record.configuration)
    serials = [item.name for item in setup.items]
    serial = serial or (serials[0] if len(serials) == 1 else "")
    if serial not in serials:
        raise InputError(f"Name one of this run's meters with --item. {suggestion(serial, serials)}")

    evaluations = {item.name: MeterEvaluation(record, setup, item) for item in setup.items}
    descriptions = {name: curves_of(each.measured, each.settings) for name, each in evaluations.items()}
    with located(serial):
        form, valid = descriptions[serial].valid(per_pressure=per_pressure)
    # A random-effects fit has its misfit in its uncertainty already.
    fits = {p: descriptions[serial].fit(p) for p in valid if form != "interpolation"}
    missed = {p: fit for p, fit in fits.items() if misses_its_points(fit) and not fit.tau}
    if refusals := _refusals(evaluations[serial], setup, missed, reason):
        raise InputError(*refusals).at(serial)

    # All of the run's curves are condensed together, so that any two of them keep their exact covariance.
    parents = list(setup.standards.values())
    stage = 1 + max(parent.stage for parent in parents)
    possible = {(name, key): c for name, each in descriptions.items() for key, c in _possible(each).items()}
    coefficients = [each for curve in possible.values() for each in curve.coefficients]
    shortened = iter(condensed(record, coefficients, f"stage {stage}: scatter, counting and line pack"))
    curves = {
        key: replace(curve, coefficients=tuple(next(shortened) for _ in curve.coefficients))
        for key, curve in possible.items()
    }
    own = {p: curves[serial, (p, curve.interpolates)] for p, curve in valid.items()}
    misfit = Source(f"{record.summary.run_id}/{serial}/misfit", MISFIT)
    for p, fit in fits.items():
        u = max(setup.plan.fit.reproducibility, fit.residual_sd if p in missed else 0.0)
        own[p] = own[p].with_misfit(misfit, u)
    own = {p: curve.misfit_in_coefficients() for p, curve in own.items()}
    meter = evaluations[serial].meter
    return promoted(
        record,
        parents,
        id=f"{serial}@{curve_origin(record)}{'' if None in own else '/p'}/{due:%Y%m%d}",
        serial=serial,
        stage=stage,
        due=due,
        pulse_constant=meter.pulse_constant,
        diameter=meter.diameter,
        temperature_coefficient=meter.temperature_coefficient,
        curves=tuple(StoredCurve(p_pa=p, data=curve.to_data()) for p, curve in own.items()),
        reason=reason if missed else "",
        **mid_range(list(own.values())[len(own) // 2]),
    )
