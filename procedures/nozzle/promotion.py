"""Making a calibrated nozzle a standard of the bank."""

from dataclasses import replace
from datetime import date

from acquisition import RunRecord
from acquisition.standards import StoredCurve, WorkingStandard, lineage, mid_range, misses_its_points
from analysis import InputError
from analysis.nozzle.calibration import fit_of
from analysis.uncertainty import Source
from analysis.uncertainty.correlations import condense
from procedures.amendments import curve_origin
from procedures.nozzle.evaluation import NozzleEvaluation


def nozzle_standard(record: RunRecord, due: date, reason: str) -> WorkingStandard:
    """Both parameters are fitted.

    `a` then takes up the throat's true size, and carries the primary's sources.
    """
    run, evaluation = record.summary, NozzleEvaluation(record)
    plan = evaluation.setup.plan
    nozzle, parents = plan.nozzle, list(evaluation.setup.standards.values())
    try:
        fit = fit_of(evaluation.measured, plan.fit.model_copy(update={"a": "fitted"}))
    except InputError as error:
        raise error.at(nozzle.serial) from None
    if misses_its_points(fit) and not reason.strip():
        raise InputError(
            f"{nozzle.serial}: its curve misses its points (p = {fit.p_value:.2g}), so its uncertainty "
            'would be too small. Narrow its range, or give --override "REASON".'
        )
    a, b_lam = condense(
        [fit.curve.a, fit.curve.b_lam],
        lambda source: source.id.startswith(f"{run.run_id}/"),
        f"{curve_origin(record)}/condensed",
        "stage 1: scatter, timing and line pack",
    )
    misfit = max(plan.fit.reproducibility, fit.residual_sd if misses_its_points(fit) else 0.0)
    curve = replace(
        fit.curve, a=a.plus(Source(f"{run.run_id}/misfit", "misfit of a curve"), misfit), b_lam=b_lam
    )
    return WorkingStandard(
        id=f"{nozzle.serial}@{curve_origin(record)}/{due:%Y%m%d}",
        kind="nozzle",
        serial=nozzle.serial,
        stage=1,
        run_id=run.run_id,
        due=due,
        parents=tuple(parent.id for parent in parents),
        simulated=run.simulated,
        diameter=nozzle.throat_diameter,
        temperature_coefficient=nozzle.thermal_expansion,
        curves=(StoredCurve(p_pa=None, data=curve.to_data()),),
        ancestors=lineage(parents),
        reason=reason if misses_its_points(fit) else "",
        **mid_range(curve),
    )
