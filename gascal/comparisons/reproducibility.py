"""From tables or stored runs to the reproducibility of a meter."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analysis import InputError
from analysis.comparison.reproducibility import Reproducibility, analyse_reproducibility
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import Entry, Sources, read_entries, refuse_duplicates, relabelled
from gascal.comparisons.matching import Matched, flow_warnings, match_points
from gascal.comparisons.meter_runs import feedback_notes, lap_rows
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


@dataclass(frozen=True)
class Evaluated:
    result: Reproducibility
    title: str
    simulated: bool
    codes: Codes


def _refuse_doubles(matched: Sequence[Matched]) -> None:
    """Only numbered repeats can be told from duplicates."""
    point_of = {id(row): each.point for each in matched for row in each.rows}
    refuse_duplicates(
        [row for each in matched for row in each.rows if "repeat" in row.labels],
        lambda row: (row.labels["series"], point_of[id(row)], row.labels["repeat"]),
        "series, point and repeat",
    )


def _doubtful_repeats(matched: Sequence[Matched]) -> Iterator[str]:
    """Two neighbouring points that were matched as one would pass for scatter."""
    for each in matched:
        values = defaultdict(list)
        for row in each.rows:
            for name in ("pressure", "q"):
                values[row.labels["series"], name].append(row.numbers.get(name, 0.0))
        for (series, name), found in values.items():
            if min(found) and max(found) > min(found) * (1 + _SPREAD_OF_REPEATS):
                yield (
                    f"{each.point}: rows of {series} that differ in {name} are taken as repeats. If they are "
                    "different points, name them so in a column point."
                )


def _by_series(rows: Sequence[Entry]) -> dict[str, list[float]]:
    errors = defaultdict(list)
    for row in rows:
        errors[row.labels["series"]].append(row.numbers["error"])
    return errors


def evaluate_reproducibility(
    sources: Sources,
    study: Study,
    key_file: Path | None = None,
    *,
    threshold: Zones | None = None,
    transition_flow: float | None = None,
) -> Evaluated:
    """`threshold` and `transition_flow` replace the study's, for every meter. Codes replace series' names."""
    entries = read_entries(sources, _COLUMNS, "meter", lap_rows, per_file=_SERIES)
    names = list(dict.fromkeys(row.labels["series"] for row in entries.rows))
    labs = [row.labels["lab"] for row in entries.rows if "lab" in row.labels]
    codes = codes_for(filter(None, [*names, *labs, *study.labs]), key_file, sources.options.encoding)
    entries, study = relabelled(entries, codes, "series"), study.coded(codes)
    matched = match_points(entries.rows, study.matching)
    _refuse_doubles(matched)

    errors, thresholds = {}, {}
    for each in matched:
        meter, series = study.meter(each.point.meter), _by_series(each.rows)
        zones = threshold or meter.reproducibility_threshold
        zone = each.zone(transition_flow or meter.transition_flow)
        thresholds[each.point] = zones.at(zone, "The threshold") if zones else None
        errors[each.point] = dict(sorted(series.items())) if codes else series
    try:
        found = analyse_reproducibility(errors, thresholds)
    except InputError as error:
        raise error.at(f"{entries.rows[0].place} to {entries.rows[-1].place}") from None
    warnings = (
        *entries.notes,
        *map(codes, feedback_notes(entries.runs)),
        *flow_warnings(matched, study.matching),
        *_doubtful_repeats(matched),
        *found.warnings,
    )
    if any(abs(row.numbers["error"]) > _LIKELY_ERROR for row in entries.rows):
        warnings += ("Some errors are beyond 50 %. Check the column's unit.",)
    result = found.model_copy(update={"warnings": warnings})
    return Evaluated(result, study.title, entries.simulated or study.simulated, codes)
