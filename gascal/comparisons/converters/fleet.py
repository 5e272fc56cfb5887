"""The tests of a fleet of volume converters, from stored runs and from tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

from acquisition import Store, default_location
from analysis import InputError
from analysis.comparison.fleet import ConverterTest, UncountedTest
from analysis.exceptions import refuse
from analysis.uncertainty import Source, Uncertain
from analysis.vcd.curve import evaluate_points
from analysis.vcd.limits import Conditions, Limits
from analysis.vcd.points import Point, point_from_error
from gascal.comparisons.entries import Entry, Sources, is_database, stored_runs, table_entries
from gascal.tables.columns import Column
from gascal.tables.usual_columns import ERROR, UNCERTAINTIES, P, T
from procedures import RunResult, result_of
from procedures.vcd.result import VcdResult

_COLUMNS = (
    Column("model"),
    Column("serial", None, ("unit", "device")),
    Column("date", required=False, may_be_empty=True, dated=True),
    replace(P, required=True, may_be_empty=True),
    T,
    replace(ERROR, aliases=(), may_be_empty=True),
    *(replace(column, may_be_empty=True) for column in UNCERTAINTIES),
)
# Two visits to one set-point differ by up to twice a plan's default tolerance.
_SAME_TEMPERATURE_K, _SAME_PRESSURE = 1.0, 0.02
_NO_UNCERTAINTY = "Some rows have no uncertainty, so U ≤ MPE/3 is assumed for their verdicts."


@dataclass
class FleetTests:
    tests: list[ConverterTest] = field(default_factory=list)
    left_out: list[UncountedTest] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


def _same_point(one: Entry, other: Entry) -> bool:
    p, other_p = (row.numbers.get("p", 0.0) for row in (one, other))
    near = abs(one.numbers["t"] - other.numbers["t"]) <= _SAME_TEMPERATURE_K
    return near and abs(p - other_p) <= _SAME_PRESSURE * p


def _faults(rows: Sequence[Entry]) -> Iterator[str]:
    if any("p" in row.numbers for row in rows):
        yield from (f"{row.place}, column p: is empty. Fill it in." for row in rows if "p" not in row.numbers)
    for one, other in combinations(rows, 2):
        if _same_point(one, other):
            yield (
                f"{one.place}; {other.place}: these are the same point of {one.labels['serial']}. Keep one, "
                "or tell its tests apart in a column 'date'."
            )


def _date(row: Entry) -> str:
    return row.labels.get("date", "").removesuffix("+00:00").removesuffix("T00:00:00")


def _table_test(rows: Sequence[Entry], date: str, path: Path, conditions: Conditions) -> ConverterTest:
    limits, t_only = Limits(), "p" not in rows[0].numbers
    limit = limits.for_main("T" if t_only else "PTZ", conditions)

    def point(number: int, row: Entry) -> Point:
        values = row.numbers
        if "error" not in values:
            return Point(number=number)
        error = Uncertain(values["error"]).plus(Source(row.place), values.get("u", 0.0))
        return point_from_error(number, values.get("p"), values["t"], error, limit, conditions)

    points = [point(number, row) for number, row in enumerate(rows, 1)]
    curve = evaluate_points(points, "T" if t_only else "PTZ", limits)
    source = f"{path.name}, {date}" if date else path.name
    return ConverterTest(rows[0].labels["model"], rows[0].labels["serial"], curve, source, date, t_only)


def _add_tables(found: FleetTests, paths: Sequence[Path], sources: Sources, conditions: Conditions) -> None:
    """The rows of one unit and date are one test, whichever file they are in."""
    groups: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
    files = {}
    for path in paths:
        entries = table_entries(path, _COLUMNS, sources.options)
        found.notes += entries.notes
        for row in entries.rows:
            key = row.labels["model"].casefold(), row.labels["serial"].casefold(), _date(row)
            groups[key].append(row)
            files[key] = path
        if any("error" in row.numbers and "u" not in row.numbers for row in entries.rows):
            found.notes.append(_NO_UNCERTAINTY)
    refuse(fault for rows in groups.values() for fault in _faults(rows))
    found.tests += [_table_test(rows, key[2], files[key], conditions) for key, rows in groups.items()]


def _whole_databases(found: FleetTests, locations: Sequence[Path | str]) -> list[RunResult]:
    results = []
    for location in locations:
        with Store(location, create=False) as store:
            runs = [run for run in reversed(store.runs()) if run.procedure == "vcd"]
            finished = [result_of(store, run.run_id) for run in runs if run.status == "finished"]
        if not finished:
            name = location if isinstance(location, Path) else "The database"  # a URL may hold a password
            raise InputError(f"{name} holds no finished VCD run. Name another with --db, or give a table.")
        results += finished
        for run in runs:
            if run.status != "finished":
                reason = f"The run is {run.status}, not finished."
                found.left_out.append(UncountedTest(source=run.run_id, reason=reason))
    return results


def read_fleet(sources: Sources, conditions: Conditions = "reference") -> FleetTests:
    """With no file and no run named, every VCD run of the database. `conditions` are those of tables."""
    found = FleetTests()
    databases: list[Path | str] = [path for path in sources.files if is_database(path)]
    tables = [path for path in sources.files if path not in databases]
    if not (sources.files or sources.runs):
        databases.append(sources.database or default_location())
    _add_tables(found, tables, sources, conditions)
    named = stored_runs(replace(sources, files=()), "vcd").runs
    results = {each.run_id: each for each in (*named, *_whole_databases(found, databases))}
    any_real = not all(each.simulated for each in results.values())
    for run in sorted(results.values(), key=lambda each: each.started):
        assert isinstance(run, VcdResult)
        if run.simulated and any_real:
            found.left_out.append(UncountedTest(source=run.run_id, reason="Simulated, beside real runs."))
            continue
        found.simulated |= run.simulated
        found.tests += [
            ConverterTest(each.model, each.serial, each, run.run_id, run.started, each.conversion == "T")
            for each in run.devices
        ]
    if found.simulated and tables:
        found.notes.append("Simulated runs are counted together with the tables.")
    return found
