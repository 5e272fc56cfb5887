"""A comparison of error curves, from tables and stored meter runs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_high

from analysis import InputError
from analysis.comparison.lab_curves import CurvePoint
from analysis.exceptions import refuse
from analysis.grouping import grouped
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.units import Kind, format_quantity
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import (
    Entries,
    Entry,
    Sources,
    by_label,
    known,
    laboratory_of,
    read_entries,
    refuse_duplicates,
    require_u,
)
from gascal.comparisons.matching import levels
from gascal.comparisons.runs import feedback_notes, own_error_pct, own_u
from gascal.tables.columns import Column
from gascal.tables.usual_columns import CMC, ERROR, FLOW, LAB, PRESSURE, REPEAT, REYNOLDS, UNCERTAINTIES
from procedures.meter.result import MeterRunResult
from procedures.results.configuration import RunConfiguration

_COLUMNS = (
    LAB,
    Column("meter"),
    replace(PRESSURE, required=True),
    replace(REYNOLDS, required=True),
    ERROR,
    *UNCERTAINTIES,
    CMC,
    replace(FLOW, may_be_empty=True),
    Column("density", Kind.DENSITY, ("rho",), required=False, plausible=(0.01, 1e3), may_be_empty=True),
    REPEAT,
)
_IDENTITY = ("lab", "meter", "repeat", "run", "pressure", "reynolds")
# How the id of a source begins that the certificates of several standards share.
_SHARED_SOURCE = "traceability/"


@dataclass(frozen=True)
class Campaign:
    """What the laboratories measured. With `codes`, there are no `runs` or `origins` to give one away."""

    points: Sequence[CurvePoint]
    previous: Sequence[CurvePoint]
    runs: Sequence[MeterRunResult]
    origins: Sequence[str]
    notes: Sequence[str]
    simulated: bool
    codes: Codes


def _run_rows(run: MeterRunResult) -> Iterator[Entry]:
    """The bench's own results at 20 °C, so without any feedback."""
    for meter in run.meters:
        planned = {number: series.p_pa for series in meter.series for number in series.numbers}
        for point in meter.points:
            if (own := own_error_pct(point)) is None:
                continue
            thermal = meter.temperature_coefficient_pct_k * (NOMINAL_TEMPERATURE - (point.t_k or 0.0))
            cmc = run.cmc_pct or point.common_uncertainty_pct
            numbers = known(
                pressure=planned[point.number] or point.p_pa,
                reynolds=point.reynolds,
                error=(own - thermal) / 100,
                u=own_u(point),
                cmc=cmc and cmc / 100,
                mass_flow=point.mass_flow_kg_s,
            )
            labels = {"lab": laboratory_of(run), "meter": meter.serial, "run": run.run_id}
            yield Entry(f"Run {run.run_id}, {meter.serial}, point {point.number}", labels, numbers)


def _at_nominal_pressures(rows: Sequence[Entry]) -> list[Entry]:
    """The median is the agreed pressure wherever most laboratories kept to it."""
    nominal: dict[int, float] = {}
    for of_meter in by_label(rows, "meter").values():
        for level in levels(of_meter, "pressure"):
            nominal |= dict.fromkeys(map(id, level), median_high(row.numbers["pressure"] for row in level))
    return [replace(row, numbers={**row.numbers, "pressure": nominal[id(row)]}) for row in rows]


def _run_problems(runs: Sequence[MeterRunResult], rows: Sequence[Entry]) -> Iterator[str]:
    compared = [meter for meter, own in by_label(rows, "meter").items() if len(by_label(own, "lab")) > 1]
    series = grouped(_at_nominal_pressures(rows), lambda row: row.pick("lab", "meter", "pressure"))
    for (lab, serial, pressure), own in series.items():
        found = [f"run {run}" if run else "a table" for run in by_label(own, "run")]
        if len(found) > 1 and serial in compared:
            yield (
                f"{lab} has {serial} at {format_quantity(pressure, Kind.PRESSURE, 3)} in "
                f"{' and in '.join(found)}. Name the one that counts with --run, in place of its database."
            )
    first: dict[str, tuple[str, tuple[float, float]]] = {}
    for run in runs:
        for meter in run.meters:
            sizes = meter.pulse_constant_per_m3, meter.diameter_m
            other, usual = first.setdefault(f"{meter.serial} {meter.output}", (run.run_id, sizes))
            differs = any(abs(a / b - 1) > 1e-6 for a, b in zip(sizes, usual, strict=True))
            if differs and meter.serial in compared:
                yield (
                    f"Runs {other} and {run.run_id} give {meter.serial} different pulse constants or "
                    "diameters, so their curves cannot be compared. Leave one out."
                )


def _shared_sources(run: MeterRunResult, configuration: RunConfiguration) -> set[str]:
    """The ids of the sources that the run's results have from certificates of a common traceability."""
    used = {name for meter in run.meters for lap in meter.laps if not lap.invalid for name in lap.references}
    values = []
    for standard in (each for name, each in configuration.standards.items() if name in used):
        if standard.kind == "nozzle":
            values.append(standard.cd_curve.at(standard.cd_curve.reynolds_range[0]))
        else:
            values += [term for stored in standard.curves for term in stored.curve.coefficients]
    ids = (source.id for value in values for source, part in value.components.items() if part)
    return {each for each in ids if each.startswith(_SHARED_SOURCE)}


def _run_notes(entries: Entries[MeterRunResult]) -> Iterator[str]:
    yield from (f"{note} A new feedback replaces that one." for note in feedback_notes(entries.runs))
    users = defaultdict[str, dict[str, None]](dict)
    for run in entries.runs:
        lab, shared = laboratory_of(run), _shared_sources(run, entries.configurations[run.run_id])
        if not any(point.mass_flow_kg_s for meter in run.meters for point in meter.points):
            yield f"A run of {lab} has an older evaluation without mass flows, and has no part in a feedback."
        for source in (*sorted(shared), *(link.id for link in run.chain)):
            users[source][lab] = None
    for group in dict.fromkeys(" and ".join(labs) for labs in users.values() if len(labs) > 1):
        yield (
            f"{group} share a standard or its traceability. The weighted mean takes them as independent, so "
            "its U and their En are too small."
        )


def _read(sources: Sources) -> Entries[MeterRunResult]:
    entries = read_entries(sources, _COLUMNS, "meter", _run_rows)
    require_u(entries.rows)
    refuse_duplicates(entries.rows, _IDENTITY, "laboratory, meter, pressure and Re, and no 'repeat' apart")
    refuse(_run_problems(entries.runs, entries.rows))
    return entries


def _point(row: Entry) -> CurvePoint:
    numbers = row.numbers
    mass_flow = numbers.get("mass_flow") or numbers.get("q", 0.0) * numbers.get("density", 0.0)
    point = CurvePoint(*row.pick("lab", "meter", "pressure", "reynolds", "error", "u", "cmc"))
    return replace(point, mass_flow=mass_flow or None, place=row.place)


def _points(rows: Sequence[Entry]) -> list[CurvePoint]:
    return [_point(row) for row in _at_nominal_pressures(rows)]


def points_of_runs(runs: Sequence[MeterRunResult]) -> list[CurvePoint]:
    return _points([row for run in runs for row in _run_rows(run)])


def read_campaign(
    sources: Sources, key_file: Path | None = None, previous: Sources | None = None
) -> Campaign:
    entries = _read(sources)
    labs = by_label(entries.rows, "lab")
    before = _read(previous) if previous else Entries([])
    # A laboratory that has left gets no code, so its rows must not go further.
    before = replace(before, rows=[row for row in before.rows if row.labels["lab"] in labs])
    if previous and not before.rows:
        raise InputError("--previous: it has none of this comparison's laboratories. Spell them alike.")
    codes = codes_for(labs, key_file, sources.options.encoding)
    entries = codes.applied_to(replace(entries, notes=[*entries.notes, *_run_notes(entries)]))
    rows = entries.rows
    if codes:  # the order of the rows could give a laboratory away
        meters = list(by_label(rows, "meter"))
        rows = sorted(rows, key=lambda row: (meters.index(row.labels["meter"]), row.labels["lab"]))
    origins = [path.name for path in sources.files] + [f"run {run.run_id}" for run in entries.runs]
    return Campaign(
        points=_points(rows),
        previous=_points(codes.applied_to(before).rows),
        runs=() if codes else entries.runs,
        origins=() if codes else origins,
        notes=list(dict.fromkeys(entries.notes)),
        simulated=entries.simulated or before.simulated,
        codes=codes,
    )
