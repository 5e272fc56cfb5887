"""A Youden plot from tables, or from stored runs of two meters in series."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import geometric_mean
from typing import Literal

from analysis import InputError
from analysis.comparison.youden import MeterPair, Youden, analyse_youden
from analysis.exceptions import refuse
from analysis.meter.fits import HOUR
from analysis.units import Kind
from gascal.comparisons.codes import Codes, codes_for
from gascal.comparisons.entries import (
    Entries,
    Entry,
    Sources,
    is_database,
    laboratory_of,
    read_entries,
    refuse_duplicates,
    refuse_gaps,
    relabelled,
)
from gascal.comparisons.matching import by_set_point
from gascal.comparisons.meter_runs import feedback_notes, own_error_pct
from gascal.tables.columns import Column
from gascal.tables.table import read_table
from gascal.tables.usual_columns import LAB, REYNOLDS
from procedures import RunResult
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


def _rows_of(result: RunResult) -> Iterator[Entry]:
    """The meters go by their serial numbers, as laboratories may mount or list them in either order."""
    assert isinstance(result, MeterRunResult)
    if len(result.meters) != 2:
        labels = {"lab": laboratory_of(result), "run": result.run_id}
        yield Entry(f"Run {result.run_id}", labels, {})
        return
    first, second = sorted(result.meters, key=lambda meter: meter.serial)
    package = f"{first.serial} and {second.serial}"
    labels = {"lab": laboratory_of(result), "package": package, "run": result.run_id}
    several_temperatures = len({series.t_k for series in first.series}) > 1
    for one, two in zip(first.points, second.points, strict=True):
        found = {
            "meter_1": own_error_pct(one),
            "meter_2": own_error_pct(two),
            "reynolds": one.reynolds,
            "pressure": one.p_pa,
            "t": one.t_k if several_temperatures else None,
            "q": one.q_m3_h and one.q_m3_h / HOUR,
            "constant_1": first.pulse_constant_per_m3,
            "constant_2": second.pulse_constant_per_m3,
        }
        numbers = {name: value for name, value in found.items() if value is not None}
        yield Entry(f"Run {result.run_id}, point {one.number}", labels | {"point": str(one.number)}, numbers)


def _difference(earlier: Entry, later: Entry, lab: str, group: str) -> MeterPair:
    if any(earlier.numbers[name] != later.numbers[name] for name in ("constant_1", "constant_2")):
        raise InputError(
            f"{later.place}: a pulse constant is not that of {earlier.place}, so the errors do not compare. "
            "Leave out one of the runs."
        )
    first, second = (later.numbers[name] - earlier.numbers[name] for name in _METERS)
    return MeterPair(
        lab, first, second, group, geometric_mean(e.numbers["reynolds"] for e in (earlier, later))
    )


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
    unused = defaultdict(list)
    for row in rows:
        if row.place not in used:
            unused[f"run {row.labels['run']} of {row.labels['lab']}"].append(row.labels["point"])
    notes = [
        f"Left out, for want of a partner: {run}, point {', '.join(own)}." for run, own in unused.items()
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


def _complete(entries: Entries) -> Entries:
    lacking = [row for row in entries.rows if not all(name in row.numbers for name in _METERS)]
    notes = [_left_out(number, row) for number, row in enumerate(entries.rows, 1) if row in lacking]
    rows = [row for row in entries.rows if row not in lacking]
    return replace(entries, rows=rows, notes=[*entries.notes, *notes])


def evaluate_youden(
    sources: Sources, between: Between | None, trend: bool | None, sigmas: float, key_file: Path | None
) -> tuple[Youden, bool, Codes]:
    """The result, whether it is simulated, and the codes used."""
    read = read_entries(sources, _COLUMNS, "meter", _rows_of)
    stored = bool(sources.runs) or any(map(is_database, sources.files))
    if stored and not all(map(is_database, sources.files)):
        raise InputError("A table holds differences, and a run holds errors. Give tables or runs, not both.")
    if between and not stored:
        raise InputError("--between is for stored runs, and a table holds its differences. Leave it out.")
    codes = codes_for((row.labels["lab"] for row in read.rows), key_file, sources.options.encoding)
    entries = _complete(relabelled(read, codes))
    if stored:
        if not entries.rows:
            raise InputError("None of these runs has results of two meters in series. Name runs that have.")
    else:
        unit, factor = _unit_of(sources)
        refuse_gaps(entries.rows, ["group", "reynolds"])
        refuse_duplicates(
            entries.rows,
            lambda row: (*sorted(row.labels.items()), *sorted(row.numbers.items())),
            "laboratory and values (a column 'point' tells true repeats apart)",
        )
        if len(entries.rows) < 3:
            places = "; ".join(row.place for row in read.rows)
            raise InputError(f"{places}: a Youden plot needs three complete pairs or more. Add laboratories.")
    notes = [*entries.notes, *map(codes, feedback_notes(entries.runs))]
    if stored:
        unit, trend = "%", (None if between == "facilities" else False) if trend is None else trend
        pairs, more = _from_runs(entries.rows, between or "campaigns")
        notes += more
    else:
        pairs = [
            MeterPair(
                row.labels["lab"],
                row.numbers["meter_1"] / factor,
                row.numbers["meter_2"] / factor,
                codes(row.labels.get("group", "")) or None,
                row.numbers.get("reynolds"),
            )
            for row in entries.rows
        ]
    if codes:  # the order of the files could give a laboratory away
        pairs.sort(key=lambda pair: pair.lab)
    result = analyse_youden(pairs, trend=trend, sigmas=sigmas, unit=unit)
    return result.model_copy(update={"warnings": (*notes, *result.warnings)}), entries.simulated, codes
