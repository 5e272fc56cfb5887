"""From tables or stored runs, and a study, to the comparison point by point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev

from analysis import InputError
from analysis.comparison.lab_results import LabResult, long_term_uncertainty
from analysis.comparison.point_results import PointComparison
from analysis.comparison.points import compare_points
from analysis.exceptions import located
from analysis.grouping import grouped
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import Entry, Sources, by_label, read_entries, refuse_duplicates
from gascal.comparisons.matching import Matched, flow_warnings, match_points, matched_rows
from gascal.comparisons.runs import feedback_notes, lap_rows
from gascal.comparisons.study import Participant, Study, Zone, Zones
from gascal.tables.columns import TableOptions
from gascal.tables.usual_columns import CMC, LAB, POINT_COLUMNS, REPEAT, UNCERTAINTIES
from procedures.meter.result import MeterRunResult

_UNCERTAINTIES = tuple(
    replace(column, hint="It must be above zero.", may_be_empty=True) for column in (*UNCERTAINTIES, CMC)
)
_COLUMNS = (LAB, *POINT_COLUMNS, *_UNCERTAINTIES, REPEAT)


class _LongTerm:
    """Each meter's long-term uncertainty by zone: from the flag, as the study states it, or from history."""

    def __init__(self, study: Study, options: TableOptions, codes: Codes, stated: float | None) -> None:
        self._study, self._options, self._codes, self._stated = study, options, codes, stated
        self._histories: dict[str | None, list[Matched]] = {}
        self.simulated = False
        self.notes: list[str] = []

    def _history(self, name: str | None, files: Sequence[str]) -> list[Matched]:
        sources = Sources([*map(Path, files)], options=self._options)
        entries = self._codes.applied_to(read_entries(sources, POINT_COLUMNS, "meter", _calibration_rows))
        self.simulated |= entries.simulated
        self.notes += [f"In the meter's history: {note}" for note in entries.notes]
        name = name or next(iter(self._study.meters))
        rows = [
            replace(row, labels={key: text for key, text in row.labels.items() if key != "meter"})
            for row in entries.rows
            if row.labels.get("meter", name) == name
        ]
        if not rows:
            raise InputError(f"{', '.join(files)}: no result is of the meter '{name}'. Spell its name alike.")
        return match_points(rows, self._study.matching)

    def at(self, name: str | None, zone: Zone | None) -> float:
        meter = self._study.meter(name)
        if self._stated is not None:
            return self._stated
        if not meter.history:
            return meter.u_long.at(zone, "u_long") if meter.u_long else 0.0
        if name not in self._histories:
            self._histories[name] = self._history(name, meter.history)
        past = [each for each in self._histories[name] if zone in (None, each.zone(meter.transition_flow))]
        where = f", in the {zone} flow zone (found by a column q)" if zone else ""
        with located(", ".join(meter.history) + where):
            return long_term_uncertainty([[row.numbers["error"] for row in each.rows] for each in past])


def _calibration_rows(result: MeterRunResult) -> Iterator[Entry]:
    """A history holds each point's mean, not its laps."""
    for same in grouped(lap_rows(result), lambda row: row.place).values():
        yield replace(same[0], numbers={**same[0].numbers, "error": fmean(r.numbers["error"] for r in same)})


def _once(rows: Sequence[Entry], name: str) -> float | None:
    """A value that belongs to the point, and may be given on any or all of its repeats."""
    given = {row.numbers[name]: row.place for row in rows if name in row.numbers}
    if len(given) > 1:
        raise InputError(
            f"{'; '.join(given.values())}: these repeats of one point differ in {name}. Give the value that "
            "holds for their mean."
        )
    return next(iter(given), None)


def _own_result(
    matched: Matched, rows: Sequence[Entry], cmc_by_zone: Zones | None, zone: Zone | None, notes: list[str]
) -> LabResult:
    lab, errors = rows[0].labels["lab"], [row.numbers["error"] for row in rows]
    u, cmc = _once(rows, "u"), _once(rows, "cmc")
    if cmc is None and cmc_by_zone:
        cmc = cmc_by_zone.at(zone, f"The CMC of {lab}")
    if u is not None:
        if cmc and 2 * u < cmc * (1 - 1e-9):
            notes.append(f"{lab} states an uncertainty below its CMC. The stated one is used.")
        scatter = stdev(errors) / math.sqrt(len(errors)) if len(errors) > 1 else None
        if scatter and scatter > u * (1 + 1e-9):
            notes.append(f"{matched.point}: the repeats of {lab} scatter more than its stated u allows.")
        return LabResult(lab, matched.point, fmean(errors), u, u_repeats=scatter, repeats=len(errors))
    if not cmc:
        raise InputError(
            f"{rows[0].place}: no uncertainty is given. Add 'u [%]' (standard), 'U [%]' (expanded) or "
            "'cmc [%]', or the laboratory's cmc in a study file."
        )
    if len(errors) > 1:
        return LabResult.of_repeats(lab, matched.point, errors, cmc)
    notes.append(f"{lab} gives results with neither u nor repeats. Its CMC alone is used there.")
    return LabResult(lab, matched.point, errors[0], cmc / 2, repeats=1)


def _results(
    matched: Matched, study: Study, long_term: _LongTerm, u_gas: float | None, notes: list[str]
) -> Iterator[LabResult]:
    point, meter = matched.point, study.meter(matched.point.meter)
    zone = matched.zone(meter.transition_flow)
    for name, rows in by_label(matched.rows, "lab").items():
        lab = study.labs.get(name, Participant())
        gas = (lab.u_gas or meter.u_gas or Zones.of(0.0)).at(zone, "u_gas") if u_gas is None else u_gas
        margin = study.matching.flow
        if lab.ranges and not any(r.holds(point.pressure, point.flow, margin) for r in lab.working_ranges):
            notes.append(f"{point}: this is outside the ranges of {name}. Its result is used.")
        result = _own_result(matched, rows, lab.cmc, zone, notes)
        repeats = result.repeats if "repeat" in rows[0].labels else None
        u_long = long_term.at(point.meter, zone)
        yield replace(result, u_long=u_long, u_gas=gas, repeats=repeats, place=rows[0].place)


def _refuse_doubles(matched: Sequence[Matched]) -> None:
    rows = matched_rows(matched)
    numbered = all("repeat" in row.labels for row in rows)
    what = ", point and repeat" if numbered else " and point (repeats need a column repeat)"
    refuse_duplicates(rows, ("lab", "point", "repeat"), f"laboratory{what}")
    # Laps of two runs, or a mean beside its repeats, would pass for the repeats of one calibration.
    origins = {(*row.pick("lab", "point", "series"), "repeat" in row.labels): row for row in rows}
    refuse_duplicates(origins.values(), ("lab", "point"), "laboratory and point")


def evaluate_points(
    sources: Sources, study: Study, key_file: Path | None, *, u_long: float | None, u_gas: float | None
) -> tuple[PointComparison, bool, Codes]:
    """The result, whether it is simulated, and the codes. `u_long` and `u_gas` replace the study's."""
    entries = read_entries(sources, _COLUMNS, "meter", lap_rows)
    names = list(by_label(entries.rows, "lab"))
    study.check_names(names)
    codes = codes_for([*names, *study.labs], key_file, sources.options.encoding)
    entries, study = codes.applied_to(entries), study.coded(codes)
    labs = sorted(map(codes, names)) if codes else names
    matched = match_points(entries.rows, study.matching)
    _refuse_doubles(matched)

    notes = [*entries.notes, *map(codes, feedback_notes(entries.runs))]
    notes += flow_warnings(matched, study.matching)
    notes += [f"{lab} is in the study and has no results." for lab in study.labs if lab not in labs]
    long_term = _LongTerm(study, sources.options, codes, u_long)
    results = [result for each in matched for result in _results(each, study, long_term, u_gas, notes)]
    found = compare_points(
        results, reference_lab=study.reference_lab, traceability=study.traceability(), order=labs
    )
    runs = [f"run {run}" for run in by_label(entries.rows, "series") if run]
    changes = {
        "inputs": () if codes else (*(path.name for path in sources.files), *runs),
        "scope": study.scope(),
        "warnings": tuple(dict.fromkeys([*notes, *long_term.notes, *found.warnings])),
    }
    simulated = entries.simulated or study.simulated or long_term.simulated
    return found.model_copy(update=changes), simulated, codes
