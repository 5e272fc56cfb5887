"""From tables or stored runs to the reproducibility of a meter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from analysis.comparison.reproducibility import Reproducibility, analyse_reproducibility
from analysis.exceptions import located
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import Sources, by_label, read_entries, refuse_duplicates
from gascal.comparisons.matching import Matched, flow_warnings, match_points, matched_rows
from gascal.comparisons.runs import feedback_notes, lap_rows
from gascal.comparisons.study import Study, Zones
from gascal.tables.columns import Column
from gascal.tables.usual_columns import POINT_COLUMNS, REPEAT

_SERIES = Column("series", required=False)
# The analysis holds for any level, so an unlikely error earns a warning and no refusal.
_COLUMNS = (
    _SERIES,
    *(replace(c, plausible=(-1e9, 1e9)) if c.name == "error" else c for c in POINT_COLUMNS),
    REPEAT,
)
_LIKELY_ERROR = 0.5
_SPREAD_OF_REPEATS = 0.02


def _doubtful_repeats(matched: Sequence[Matched]) -> Iterator[str]:
    """Two neighbouring points that were matched as one would pass for scatter."""
    for each in matched:
        for (series, rows), name in product(by_label(each.rows, "series").items(), ("pressure", "q")):
            found = [row.numbers.get(name, 0.0) for row in rows]
            if min(found) and max(found) > min(found) * (1 + _SPREAD_OF_REPEATS):
                yield (
                    f"{each.point}: rows of {series} that differ in {name} are taken as repeats. If they are "
                    "different points, name them so in a column point."
                )


def evaluate_reproducibility(
    sources: Sources, study: Study, key_file: Path | None, threshold: Zones | None, qt: float | None
) -> tuple[Reproducibility, bool, Codes]:
    """`threshold` and the transition flow `qt` replace the study's. Codes replace the names of series."""
    entries = read_entries(sources, _COLUMNS, "meter", lap_rows, per_file=_SERIES)
    names = [*by_label(entries.rows, "series"), *by_label(entries.rows, "lab"), *study.labs]
    codes = codes_for(filter(None, names), key_file, sources.options.encoding)
    entries, study = codes.applied_to(entries, "series"), study.coded(codes)
    matched = match_points(entries.rows, study.matching)
    # Only numbered repeats can be told from duplicates.
    numbered = [row for row in matched_rows(matched) if "repeat" in row.labels]
    refuse_duplicates(numbered, ("series", "point", "repeat"), "series, point and repeat")

    errors, thresholds = {}, {}
    for each in matched:
        meter, by_series = study.meter(each.point.meter), by_label(each.rows, "series")
        series = {name: [row.numbers["error"] for row in rows] for name, rows in by_series.items()}
        zones = threshold or meter.reproducibility_threshold
        zone = each.zone(qt or meter.transition_flow)
        thresholds[each.point] = zones.at(zone, "The threshold") if zones else None
        errors[each.point] = dict(sorted(series.items())) if codes else series
    with located(f"{entries.rows[0].place} to {entries.rows[-1].place}"):
        found = analyse_reproducibility(errors, thresholds)
    notes = [*entries.notes, *map(codes, feedback_notes(entries.runs))]
    notes += [*flow_warnings(matched, study.matching), *_doubtful_repeats(matched), *found.warnings]
    if any(abs(row.numbers["error"]) > _LIKELY_ERROR for row in entries.rows):
        notes.append("Some errors are beyond 50 %. Check the column's unit.")
    return found.model_copy(update={"warnings": tuple(notes)}), entries.simulated or study.simulated, codes
