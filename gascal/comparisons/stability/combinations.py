"""The laps of tables or stored runs, by point and by the references that they were measured against."""

from collections.abc import Iterator, Sequence

from analysis import InputError
from analysis.comparison.combinations import CombinationComparison, LapError, compare_combinations
from analysis.exceptions import located
from analysis.meter.fits import HOUR
from gascal.comparisons.entries import Entry, Sources, by_label, read_entries, refuse_duplicates, refuse_gaps
from gascal.comparisons.matching import by_set_point
from gascal.tables.columns import Column
from gascal.tables.usual_columns import ERROR, FLOW, PRESSURE
from procedures.meter.result import MeterRunResult

_OPTIONAL_LABELS = ("meter", "point", "series", "lap")
_COLUMNS = (
    Column("combination", None, ("references", "setup")),
    ERROR,
    *(Column(name, required=False) for name in _OPTIONAL_LABELS),
    PRESSURE,
    FLOW,
)
_UNLIKE_LAPS = 1.2


def _rows_of(result: MeterRunResult) -> Iterator[Entry]:
    for meter in result.meters:
        points = {point.number: point for point in meter.points}
        for lap in meter.laps:
            point = points[lap.point]
            if lap.error_pct is None or not (point.p_pa and point.t_k and point.q_m3_h):
                continue
            labels = {
                "bench": result.bench,
                "meter": meter.serial,
                "combination": " + ".join(sorted(lap.references)),
                "series": f"{result.run_id}/{lap.point}",
                "lap": str(lap.number),
            }
            state = {"pressure": point.p_pa, "t": point.t_k, "q": point.q_m3_h / HOUR}
            numbers = state | {"error": lap.error_pct / 100, "duration": lap.duration_s}
            yield Entry(f"Run {result.run_id}, point {lap.point}, lap {lap.number}", labels, numbers)


def _unlike_laps(point: str, rows: Sequence[Entry]) -> Iterator[str]:
    durations = [row.numbers["duration"] for row in rows if "duration" in row.numbers]
    if durations and max(durations) > _UNLIKE_LAPS * min(durations):
        yield (
            f"At {point} the laps last from {min(durations):.0f} s to {max(durations):.0f} s. Shorter ones "
            "scatter more, whatever the references."
        )


def evaluate_combinations(sources: Sources, significance: float) -> tuple[CombinationComparison, bool]:
    """The result, and whether it is simulated."""
    entries = read_entries(sources, _COLUMNS, "meter", _rows_of)
    if len(by_label(entries.rows, "bench")) > 1:
        raise InputError(
            "The references' names hold within one bench only. Give tables alone, or the runs of one bench."
        )
    refuse_gaps(entries.rows, [*_OPTIONAL_LABELS, "pressure", "q"])
    laps, notes = [], list(entries.notes)
    for point, rows in by_set_point(entries.rows, ["meter", "point"]).items():
        numbered, key = [row for row in rows if row.labels.get("lap")], ("combination", "series", "lap")
        refuse_duplicates(numbered, key, "point, combination and lap")
        notes += _unlike_laps(point, rows)
        laps += [
            LapError(row.labels["combination"], row.numbers["error"], point, row.labels.get("series", ""))
            for row in rows
        ]
    with located(", ".join([*map(str, sources.files), *sources.runs])):
        result = compare_combinations(laps, significance)
    return result.model_copy(update={"warnings": (*notes, *result.warnings)}), entries.simulated
