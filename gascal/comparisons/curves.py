"""A comparison of error curves, from tables and stored meter runs."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_high

from analysis import InputError
from analysis.comparison.lab_curves import CurvePoint
from analysis.exceptions import refuse
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.units import Kind, format_quantity
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import (
    Entries,
    Entry,
    Sources,
    laboratory_of,
    read_entries,
    refuse_duplicates,
    relabelled,
    require_u,
)
from gascal.comparisons.matching import by_label, levels
from gascal.comparisons.meter_runs import feedback_notes, own_error_pct, own_u
from gascal.tables.columns import Column
from gascal.tables.usual_columns import CMC, ERROR, FLOW, LAB, PRESSURE, REPEAT, REYNOLDS, UNCERTAINTIES
from procedures import RunResult
from procedures.meter.result import MeterRunResult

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
_SHARED_SOURCE = "traceability to "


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


def _run_rows(run: RunResult) -> Iterator[Entry]:
    """The bench's own results at 20 °C, so without any feedback."""
    assert isinstance(run, MeterRunResult)
    for meter in run.meters:
        planned = {number: series.p_pa for series in meter.series for number in series.numbers}
        for point in meter.points:
            if (own := own_error_pct(point)) is None:
                continue
            thermal = meter.temperature_coefficient_pct_k * (NOMINAL_TEMPERATURE - (point.t_k or 0.0))
            cmc = run.cmc_pct or point.common_uncertainty_pct
            numbers = {
                "pressure": planned[point.number] or point.p_pa,
                "reynolds": point.reynolds,
                "error": (own - thermal) / 100,
                "u": own_u(point),
                "cmc": cmc and cmc / 100,
                "mass_flow": point.mass_flow_kg_s,
            }
            yield Entry(
                f"Run {run.run_id}, {meter.serial}, point {point.number}",
                {"lab": laboratory_of(run), "meter": meter.serial, "run": run.run_id},
                {name: value for name, value in numbers.items() if value is not None},
            )


def _with_nominal_pressures(rows: Sequence[Entry]) -> list[tuple[Entry, float]]:
    """The median is the agreed pressure wherever most laboratories kept to it."""
    nominal: dict[int, float] = {}
    for of_meter in by_label(rows, "meter").values():
        for level in levels(of_meter, "pressure"):
            nominal |= dict.fromkeys(map(id, level), median_high(row.numbers["pressure"] for row in level))
    return [(row, nominal[id(row)]) for row in rows]


def _run_problems(runs: Sequence[MeterRunResult], rows: Sequence[Entry]) -> Iterator[str]:
    first: dict[str, tuple[str, tuple[float, float]]] = {}
    labs, origins = defaultdict(set), defaultdict[tuple[str, str, float], dict[str, None]](dict)
    for row, pressure in _with_nominal_pressures(rows):
        labs[row.labels["meter"]].add(row.labels["lab"])
        key = row.labels["lab"], row.labels["meter"], pressure
        origins[key][f"run {row.labels['run']}" if "run" in row.labels else "a table"] = None
    for (lab, serial, pressure), found in origins.items():
        if len(found) > 1 and len(labs[serial]) > 1:
            yield (
                f"{lab} has {serial} at {format_quantity(pressure, Kind.PRESSURE, 3)} in "
                f"{' and in '.join(found)}. Name the one that counts with --run, in place of its database."
            )
    for run in runs:
        for meter in run.meters:
            sizes = meter.pulse_constant_per_m3, meter.diameter_m
            other, known = first.setdefault(f"{meter.serial} {meter.output}", (run.run_id, sizes))
            if len(labs[meter.serial]) > 1 and any(
                abs(a / b - 1) > 1e-6 for a, b in zip(sizes, known, strict=True)
            ):
                yield (
                    f"Runs {other} and {run.run_id} give {meter.serial} different pulse constants or "
                    "diameters, so their curves cannot be compared. Leave one out."
                )


def _run_notes(runs: Sequence[MeterRunResult]) -> Iterator[str]:
    yield from (f"{note} A new feedback replaces that one." for note in feedback_notes(runs))
    users = defaultdict[str, dict[str, None]](dict)
    for run in runs:
        lab, points = laboratory_of(run), [point for meter in run.meters for point in meter.points]
        if not any(point.mass_flow_kg_s for point in points):
            yield f"A run of {lab} has an older evaluation without mass flows, and has no part in a feedback."
        shared = {line.source for p in points for line in p.budget if line.source.startswith(_SHARED_SOURCE)}
        for source in (*sorted(shared), *(link.id for link in run.chain)):
            users[source][lab] = None
    for group in dict.fromkeys(" and ".join(labs) for labs in users.values() if len(labs) > 1):
        yield (
            f"{group} share a standard or its traceability. The weighted mean takes them as independent, so "
            "its U and their En are too small."
        )


def _identity(row: Entry) -> Hashable:
    labels = (row.labels.get(name, "") for name in ("lab", "meter", "repeat", "run"))
    return (*labels, row.numbers["pressure"], row.numbers["reynolds"])


def _point(row: Entry, pressure: float) -> CurvePoint:
    numbers = row.numbers
    mass_flow = numbers.get("mass_flow") or numbers.get("q", 0.0) * numbers.get("density", 0.0)
    return CurvePoint(
        row.labels["lab"],
        row.labels["meter"],
        pressure,
        numbers["reynolds"],
        numbers["error"],
        numbers["u"],
        numbers.get("cmc"),
        mass_flow or None,
        row.place,
    )


def _read(sources: Sources) -> tuple[Entries, list[MeterRunResult]]:
    entries = read_entries(sources, _COLUMNS, "meter", _run_rows)
    runs = [run for run in entries.runs if isinstance(run, MeterRunResult)]
    require_u(entries.rows)
    refuse_duplicates(entries.rows, _identity, "laboratory, meter, pressure and Re, and no 'repeat' apart")
    refuse(_run_problems(runs, entries.rows))
    return entries, runs


def _points(rows: Sequence[Entry]) -> list[CurvePoint]:
    return [_point(row, pressure) for row, pressure in _with_nominal_pressures(rows)]


def points_of_runs(runs: Sequence[MeterRunResult]) -> list[CurvePoint]:
    return _points([row for run in runs for row in _run_rows(run)])


def read_campaign(
    sources: Sources, key_file: Path | None = None, previous: Sources | None = None
) -> Campaign:
    entries, runs = _read(sources)
    labs = dict.fromkeys(row.labels["lab"] for row in entries.rows)
    before = _read(previous)[0] if previous else Entries([])
    # A laboratory that has left gets no code, so its rows must not go further.
    before = replace(before, rows=[row for row in before.rows if row.labels["lab"] in labs])
    if previous and not before.rows:
        raise InputError("--previous: it has none of this comparison's laboratories. Spell them alike.")
    codes = codes_for(labs, key_file, sources.options.encoding)
    entries = relabelled(replace(entries, notes=[*entries.notes, *_run_notes(runs)]), codes)
    if codes:  # the order of the rows could give a laboratory away
        meters = list(dict.fromkeys(row.labels["meter"] for row in entries.rows))
        rows = sorted(entries.rows, key=lambda row: (meters.index(row.labels["meter"]), row.labels["lab"]))
        entries = replace(entries, rows=rows)
    origins = [path.name for path in sources.files] + [f"run {run.run_id}" for run in runs]
    return Campaign(
        points=_points(entries.rows),
        previous=_points(relabelled(before, codes).rows),
        runs=() if codes else runs,
        origins=() if codes else origins,
        notes=list(dict.fromkeys(entries.notes)),
        simulated=entries.simulated or before.simulated,
        codes=codes,
    )
