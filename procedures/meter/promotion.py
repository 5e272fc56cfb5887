"""Making a calibrated meter a working standard."""

from dataclasses import replace
from datetime import date

from acquisition import RunRecord
from acquisition.files import suggestion
from acquisition.standards import StoredCurve, WorkingStandard, lineage, mid_range, misses_its_points
from analysis import InputError
from analysis.fitting import Curve, CurveFit
from analysis.meter.calibration import fit_of, series_name
from analysis.uncertainty import Source
from analysis.uncertainty.correlations import condense
from procedures.amendments import curve_origin
from procedures.meter.evaluation import MeterEvaluation
from procedures.meter.setup import Setup


def _refusals(
    evaluation: MeterEvaluation, setup: Setup, fits: dict[float | None, CurveFit], reason: str
) -> list[str]:
    refusals = []
    if evaluation.meter.output != "hf":
        refusals.append("it was calibrated on its LF output, and a standard needs the HF one.")
    if setup.plan.fit.method in ("ordinary", "weighted"):
        refusals.append(
            f"a {setup.plan.fit.method} fit loses the uncertainty of the chain. Use the generalised one."
        )
    for pressure, fit in fits.items():
        if misses_its_points(fit) and not reason.strip():
            refusals.append(
                f"its curve at {series_name(pressure, None) or 'all pressures'} misses its points (p = "
                f"{fit.p_value:.2g}), so "
                'its uncertainty would be too small. Try --per-pressure, or give --override "REASON".'
            )
    return refusals


def _with_misfit(curve: Curve, fit: CurveFit, setup: Setup, identity: str) -> Curve:
    """What the curve cannot follow is averaged down in the fit, but is there in full at each use."""
    misfit = max(setup.plan.fit.reproducibility, fit.residual_sd if misses_its_points(fit) else 0.0)
    constant, *others = curve.coefficients
    return replace(
        curve,
        coefficients=(constant.plus(Source(f"{identity}/misfit", "misfit of a curve"), misfit), *others),
    )


def meter_standard(
    record: RunRecord, due: date, serial: str | None, per_pressure: bool, reason: str
) -> WorkingStandard:
    """The curve holds no feedback, since the runs that use it get that added themselves."""
    run = record.summary
    setup = Setup.stored(record.configuration)
    serials = [item.name for item in setup.items]
    serial = serial or (serials[0] if len(serials) == 1 else "")
    if serial not in serials:
        raise InputError(f"Name one of this run's meters with --item. {suggestion(serial, serials)}")

    evaluations = {item.name: MeterEvaluation(record, setup, item) for item in setup.items}
    fits: dict[tuple[str, float | None], CurveFit] = {}
    wanted = [*setup.plan.matrix.pressures] if per_pressure else [None]
    for name, evaluation in evaluations.items():
        for pressure in (None, *setup.plan.matrix.pressures):
            try:
                fits[name, pressure] = fit_of(evaluation.measured, evaluation.judging, pressure)
            except InputError as error:
                if name == serial and pressure in wanted:
                    raise error.at(serial) from None
    if refusals := _refusals(evaluations[serial], setup, {p: fits[serial, p] for p in wanted}, reason):
        raise InputError(*refusals).at(serial)

    # All of the run's curves are condensed together, so that any two of them keep their exact covariance.
    parents = list(setup.standards.values())
    stage = 1 + max(parent.stage for parent in parents)
    coefficients = [each for fit in fits.values() for each in fit.curve.coefficients]
    label = f"stage {stage}: scatter, counting and line pack"
    condensed = iter(
        condense(
            coefficients,
            lambda source: source.id.startswith(f"{run.run_id}/"),
            f"{curve_origin(record)}/condensed",
            label,
        )
    )
    curves = {
        key: replace(fit.curve, coefficients=tuple(next(condensed) for _ in fit.curve.coefficients))
        for key, fit in fits.items()
    }
    own = [_with_misfit(curves[serial, p], fits[serial, p], setup, f"{run.run_id}/{serial}") for p in wanted]
    meter = evaluations[serial].meter
    return WorkingStandard(
        id=f"{serial}@{curve_origin(record)}{'/p' if per_pressure else ''}/{due:%Y%m%d}",
        serial=serial,
        stage=stage,
        run_id=run.run_id,
        due=due,
        parents=tuple(parent.id for parent in parents),
        simulated=run.simulated,
        pulse_constant=meter.pulse_constant,
        diameter=meter.diameter,
        temperature_coefficient=meter.temperature_coefficient,
        curves=tuple(StoredCurve(p_pa=p, data=curve.to_data()) for p, curve in zip(wanted, own, strict=True)),
        ancestors=lineage(parents),
        reason=reason if any(misses_its_points(fits[serial, p]) for p in wanted) else "",
        **mid_range(own[len(own) // 2]),
    )
