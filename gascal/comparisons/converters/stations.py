"""Two stations in series, from their file and the tables of their periods."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.files.toml import suggestion
from analysis import InputError
from analysis.comparison.stations import Station, StationComparison, StationReading, compare_stations
from analysis.exceptions import located, refuse
from analysis.gas import Gas
from analysis.meter import reynolds_number
from gascal.comparisons.converters.station_errors import Context, Instrument, instrument_of
from gascal.comparisons.converters.station_file import StationFile, load_station_file
from gascal.comparisons.entries import Entry, Sources, is_database, refuse_duplicates, table_entries
from gascal.tables.columns import Column
from gascal.tables.usual_columns import BASE_VOLUME, FLOW, REYNOLDS, P, T

_COLUMNS = (
    Column("period", may_be_dated=True),
    Column("station", required=False),
    replace(BASE_VOLUME, may_be_empty=True),
    replace(P, may_be_empty=True),
    replace(T, required=False, may_be_empty=True),
    replace(FLOW, plausible=(0.0, 1e3), may_be_empty=True),
    replace(REYNOLDS, plausible=(0.0, 1e9), may_be_empty=True),
)
_FOR_REYNOLDS = " Or give q, p and t, with the gas and the meter's diameter in the stations' file."


def _rows(sources: Sources, names: Sequence[str]) -> tuple[list[Entry], list[str]]:
    """A table without a column `station` is named after its station."""
    known = {" ".join(name.split()).casefold(): name for name in names}
    rows, notes = [], list[str]()
    for path in sources.files:
        if is_database(path):
            raise InputError(f"{path}: periods come from a table. Name a database with --db.")
        entries = table_entries(path, _COLUMNS, sources.options)
        notes += entries.notes
        for row in entries.rows:
            given = row.labels.get("station", path.stem)
            if "station" not in row.labels and given.casefold() not in known:
                raise InputError(f"{path}: add a column 'station', or name the file {' or '.join(names)}.")
            if given.casefold() not in known:
                raise InputError(f"{row.place}: there is no station '{given}'. {suggestion(given, names)}")
            rows.append(replace(row, labels={**row.labels, "station": known[given.casefold()]}))
    refuse_duplicates(rows, ("station", "period"), "station and period")
    filled = [row for row in rows if "vb" in row.numbers]
    read = {row.labels["period"] for row in filled}
    if blank := dict.fromkeys(row.labels["period"] for row in rows if row.labels["period"] not in read):
        notes.append(
            f"The total lacks these periods, in which neither station has a volume: {', '.join(blank)}."
        )
    return filled, notes


def _reading(row: Entry, needs: Sequence[str], gas: Gas | None, diameter: float | None) -> StationReading:
    values = {name: value for name, value in row.numbers.items() if value}
    can_compute = "reynolds" in needs and "reynolds" not in values and {"vb", "q", "p", "t"} <= set(values)
    if can_compute and gas and diameter:
        values["reynolds"] = reynolds_number(gas, values["q"], diameter, values["p"], values["t"])
    if "vb" in values and (missing := [name for name in needs if name not in values]):
        other_way = _FOR_REYNOLDS if "reynolds" in missing else ""
        raise InputError(f"the correction needs {', '.join(missing)}. Fill it in.{other_way}")
    p, t, q, reynolds = map(values.get, ("p", "t", "q", "reynolds"))
    return StationReading(row.numbers["vb"], p, t, q, reynolds, row.place)


def _readings(
    rows: Sequence[Entry], meter: Instrument, converter: Instrument, file: StationFile
) -> dict[str, StationReading]:
    needs = list(dict.fromkeys((*converter.error.needs, *meter.error.needs)))
    gas = file.gas.gas if file.gas else None
    readings, problems = {}, list[str]()
    for row in rows:
        try:
            readings[row.labels["period"]] = _reading(row, needs, gas, meter.diameter)
        except InputError as error:
            problems += error.at(row.place).problems
    refuse(problems)
    return readings


def _instruments(file: StationFile, path: Path, sources: Sources) -> Iterator[Instrument]:
    """The first station's meter and converter, then the second's."""
    for number, station in enumerate(file.stations, 1):
        for kind, entry in (("meter", station.meter), ("converter", station.converter)):
            context = Context(f"{station.name} {kind}", path.parent, sources)
            with located(path, f"stations[{number}].{kind}"):
                own = instrument_of(entry, context)
            yield own._replace(notes=[f"{context.name}: {note}" for note in (*own.error.notes, *own.notes)])


def _mismatches(meters: Sequence[Instrument], converters: Sequence[Instrument]) -> Iterator[str]:
    if len({each.run.simulated for each in (*meters, *converters) if each.run}) > 1:
        yield "some of its runs are simulated and some are real. A simulated run cannot correct real volumes."
    for one, other in (meters, converters):
        if one.run and other.run and (one.run.run_id, one.serial) == (other.run.run_id, other.serial):
            yield f"both stations name {one.error.origin}. Give each its own run or serial."
    first, second = (each.base for each in converters)
    if first and second and not all(map(math.isclose, first, second)):
        yield "the converters' runs have different base conditions. Only volumes at one base can be compared."


def _warnings(file: StationFile, converters: Sequence[Instrument]) -> Iterator[str]:
    first, second = (each.run for each in converters)
    if first and second and first.bench == second.bench and "converters" not in file.shared.model_fields_set:
        yield (
            "Both converters were tested on one bench, and are taken as independent, which makes U too "
            "large. State what they share as shared.converters."
        )


def input_tables(path: Path) -> list[Path]:
    stations = load_station_file(path).stations
    return [path.parent / each.table for own in stations for each in (own.meter, own.converter) if each.table]


def evaluate_stations(path: Path, sources: Sources, skip_outside: bool) -> tuple[StationComparison, bool]:
    """The comparison, and whether it rests on simulated runs."""
    file = load_station_file(path)
    rows, notes = _rows(sources, [station.name for station in file.stations])
    found = list(_instruments(file, path, sources))
    meters, converters = found[::2], found[1::2]
    refuse(f"{path}: {problem}" for problem in _mismatches(meters, converters))
    stations = []
    for entry, meter, converter in zip(file.stations, meters, converters, strict=True):
        own = [row for row in rows if row.labels["station"] == entry.name]
        if not own:
            raise InputError(f"There are no volumes of the station {entry.name}. Add its rows or its table.")
        readings = _readings(own, meter, converter, file)
        origins = meter.error.origin, converter.error.origin
        in_service = entry.meter.in_service / 2, entry.converter.in_service / 2
        stations.append(
            Station(entry.name, meter.error.at, converter.error.at, readings, *origins, *in_service)
        )
    result = compare_stations(
        stations[0],
        stations[1],
        u_shared_meters=file.shared.meters / 2,
        u_shared_converters=file.shared.converters / 2,
        u_period=file.period_uncertainty / 2,
        skip_outside=skip_outside,
    )
    notes += [note for each in found for note in each.notes]
    notes += [*_warnings(file, converters), *result.warnings]
    simulated = any(each.run and each.run.simulated for each in found)
    return result.model_copy(update={"warnings": tuple(dict.fromkeys(notes))}), simulated
