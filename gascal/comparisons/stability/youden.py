"""A Youden plot from tables, or from stored runs of two meters in series."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import geometric_mean
from typing import Literal

from analysis import InputError
from analysis.comparison.youden import MeterPair, Youden, analyse_youden
from analysis.exceptions import refuse
from analysis.grouping import grouped
from analysis.meter.fits import HOUR
from analysis.units import Kind
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import (
    Entry,
    Sources,
    by_label,
    is_database,
    known,
    laboratory_of,
    read_entries,
    refuse_duplicates,
    refuse_gaps,
)
from gascal.comparisons.matching import by_set_point
from gascal.comparisons.runs import feedback_notes, own_error_pct
from gascal.tables.columns import Column
from gascal.tables.table import read_table
from gascal.tables.usual_columns import LAB, REYNOLDS
from procedures.meter.result import MeterRunResult

Between = Literal["campaigns", "facilities"]
_METERS = ("meter_1", "meter_2")
_COLUMNS = (
    LAB,
    *(
        Column(f"meter_{n}", Kind.RATIO, (f"meter{n}", f"m{n}"), unit_optional=True, may_be_empty=True)
        for n in (1, 2)
    ),
    Column("group", required=False),
    Column("point", required=False),
    REYNOLDS,
)


def _rows_of(result: MeterRunResult) -> Iterator[Entry]:
    """The meters go by their serial numbers, as laboratories may mount or list them in either order."""
    labels = {"lab": laboratory_of(result), "run": result.run_id}
    if len(result.meters) != 2:
        yield Entry(f"Run {result.run_id}", labels, {})
        return
    first, second = sorted(result.meters, key=lambda meter: meter.serial)
    labels["package"] = f"{first.serial} and {second.serial}"
    several_temperatures = len({series.t_k for series in first.series}) > 1
    for one, two in zip(first.points, second.points, strict=True):
        numbers = known(meter_1=own_error_pct(one), meter_2=own_error_pct(two), reynolds=one.reynolds)
        numbers |= known(pressure=one.p_pa, q=one.q_m3_h and one.q_m3_h / HOUR)
        numbers |= known(t=one.t_k if several_temperatures else None)
        numbers |= known(constant_1=first.pulse_constant_per_m3, constant_2=second.pulse_constant_per_m3)
        yield Entry(f"Run {result.run_id}, point {one.number}", labels | {"point": str(one.number)}, numbers)


def _difference(earlier: Entry, later: Entry, lab: str, group: str) -> MeterPair:
    if earlier.pick("constant_1", "constant_2") != later.pick("constant_1", "constant_2"):
        raise InputError(
            f"{later.place}: a pulse constant is not that of {earlier.place}, so the errors do not compare. "
            "Leave out one of the runs."
        )
    first, second = (later.numbers[name] - earlier.numbers[name] for name in _METERS)
    reynolds = geometric_mean(row.numbers["reynolds"] for row in (earlier, later))
    return MeterPair(lab, first, second, group, reynolds)


def _from_runs(rows: Sequence[Entry], between: Between) -> tuple[list[MeterPair], list[str]]:
    """`rows` are oldest first."""
    labs = sorted({row.labels["lab"] for row in rows})
    if between == "facilities" and len(labs) != 2:
        raise InputError(
            f"--between facilities needs the runs of two laboratories, and has those of {len(labs)}. Name "
            "them with --run."
        )
    pairs, used = [], set()
    for group in by_set_point(rows, ["package"]).values():
        runs: dict[str, dict[str, Entry]] = defaultdict(dict)
        for row in group:
            runs[row.labels["lab"]].setdefault(row.labels["run"], row)
        if between == "campaigns":
            steps = [(*step, lab, lab) for lab, own in runs.items() for step in pairwise(own.values())]
        elif len(runs) == 2:
            one, other = ([*runs[lab].values()][-1] for lab in labs)
            steps = [(one, other, f"{labs[1]} − {labs[0]}", group[0].labels["package"])]
        else:
            steps = []
        pairs += [_difference(*step) for step in steps]
        used |= {row.place for step in steps for row in step[:2]}
    if not pairs:
        raise InputError(
            "No laboratory has measured the same two meters twice at one pressure and flow. Add its earlier "
            "run, or use --between facilities."
            if between == "campaigns"
            else "The two laboratories have no meters, pressure and flow in common. Check the runs."
        )
    unused = grouped((row for row in rows if row.place not in used), lambda row: row.pick("run", "lab"))
    notes = [
        f"Left out, for want of a partner: run {run} of {lab}, point {', '.join(by_label(own, 'point'))}."
        for (run, lab), own in unused.items()
    ]
    packages = "; ".join(dict.fromkeys(row.labels["package"] for row in rows if row.place in used))
    return pairs, [f"The values are differences between {between}. Meters 1 and 2 are {packages}.", *notes]


def _unit_of(sources: Sources) -> tuple[str, float]:
    """The columns' own unit, and its factor to a fraction."""
    units = {
        f"{path}, column {name}": unit
        for path in sources.files
        for name, unit in read_table(path, _COLUMNS, sources.options).units.items()
        if name in _METERS
    }
    (first, unit), *others = units.items()
    refuse(f"{place}: its unit is not that of {first}. Use one unit." for place, own in others if own != unit)
    return "" if unit.symbol == "1" else unit.symbol, unit.factor


def _left_out(number: int, row: Entry) -> str:
    if "run" in row.labels:
        return f"{row.place} is left out: it does not have the results of two meters."
    return f"Pair {number}, of {row.labels['lab']}, is left out: it lacks a meter's value."


def _from_tables(
    sources: Sources, rows: Sequence[Entry], every: Sequence[Entry], codes: Codes
) -> tuple[list[MeterPair], str]:
    """The pairs and their unit. `rows` are the complete ones of `every`."""
    unit, factor = _unit_of(sources)
    refuse_gaps(rows, ["group", "reynolds"])
    what = "laboratory and values (a column 'point' tells true repeats apart)"
    refuse_duplicates(rows, [column.name for column in _COLUMNS], what)
    if len(rows) < 3:
        places = "; ".join(row.place for row in every)
        raise InputError(f"{places}: a Youden plot needs three complete pairs or more. Add laboratories.")
    cells = (row.pick("lab", *_METERS, "group", "reynolds") for row in rows)
    pairs = [
        MeterPair(lab, first / factor, second / factor, group and codes(group), reynolds)
        for lab, first, second, group, reynolds in cells
    ]
    return pairs, unit


def evaluate_youden(
    sources: Sources, between: Between | None, trend: bool | None, sigmas: float, key_file: Path | None
) -> tuple[Youden, bool, Codes]:
    """The result, whether it is simulated, and the codes used."""
    entries = read_entries(sources, _COLUMNS, "meter", _rows_of)
    if entries.runs and not all(map(is_database, sources.files)):
        raise InputError("A table holds differences, and a run holds errors. Give tables or runs, not both.")
    if between and not entries.runs:
        raise InputError("--between is for stored runs, and a table holds its differences. Leave it out.")
    codes = codes_for(by_label(entries.rows, "lab"), key_file, sources.options.encoding)
    entries = codes.applied_to(entries)
    rows = [row for row in entries.rows if None not in row.pick(*_METERS)]
    notes = [*entries.notes, *(_left_out(n, row) for n, row in enumerate(entries.rows, 1) if row not in rows)]
    if not entries.runs:
        pairs, unit = _from_tables(sources, rows, entries.rows, codes)
    elif not rows:
        raise InputError("None of these runs has results of two meters in series. Name runs that have.")
    else:
        unit, trend = "%", trend if between == "facilities" else bool(trend)
        pairs, more = _from_runs(rows, between or "campaigns")
        notes += [*map(codes, feedback_notes(entries.runs)), *more]
    if codes:  # the order of the files could give a laboratory away
        pairs.sort(key=lambda pair: pair.lab)
    result = analyse_youden(pairs, trend=trend, sigmas=sigmas, unit=unit)
    return result.model_copy(update={"warnings": (*notes, *result.warnings)}), entries.simulated, codes
