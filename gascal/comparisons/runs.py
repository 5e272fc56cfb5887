"""What every comparison takes from a stored meter run: the bench's own results, without any feedback."""

from collections.abc import Iterable, Iterator

from analysis.meter.fits import HOUR
from gascal.comparisons.entries import Entry, known, laboratory_of
from procedures.meter.result import MeterRunResult, RunPoint


def own_error_pct(point: RunPoint) -> float | None:
    return point.error_pct if point.uncorrected_error_pct is None else point.uncorrected_error_pct


def own_u(point: RunPoint) -> float | None:
    """Half the stated U, as a fraction."""
    expanded = point.uncorrected_uncertainty_pct or point.expanded_uncertainty_pct
    return expanded and expanded / 200


def feedback_notes(runs: Iterable[MeterRunResult]) -> list[str]:
    notes = (
        f"{laboratory_of(run)} measured with feedback {run.feedback.id}. Its errors are compared without it."
        for run in runs
        if run.feedback
    )
    return list(dict.fromkeys(notes))


def lap_rows(result: MeterRunResult) -> Iterator[Entry]:
    """A row for each valid lap, with its point's flow and stated uncertainty."""
    for meter in result.meters:
        labels = {"lab": laboratory_of(result), "series": result.run_id, "meter": meter.serial}
        series_of = {number: series for series in meter.series for number in series.numbers}
        points = {point.number: point for point in meter.points}
        for lap in meter.laps:
            if lap.invalid or lap.error_pct is None:
                continue
            point, series = points[lap.point], series_of[lap.point]
            numbers = known(
                pressure=series.p_pa or point.p_pa,
                planned_t=series.t_k,
                q=point.q_m3_h and point.q_m3_h / HOUR,
                error=lap.error_pct / 100,
                u=own_u(point),
                pulse_constant=meter.pulse_constant_per_m3,
            )
            place = f"Run {result.run_id}, meter {meter.serial}, point {lap.point}"
            yield Entry(place, labels | {"output": meter.output, "repeat": str(lap.number)}, numbers)
