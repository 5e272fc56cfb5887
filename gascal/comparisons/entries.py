"""The rows of a comparison, from one table, a file per laboratory, or stored runs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from acquisition import Store, default_location
from acquisition.files.access import open_to_read
from analysis import InputError
from analysis.exceptions import refuse
from analysis.grouping import grouped
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table
from gascal.tables.usual_columns import LAB, standard_uncertainties
from procedures import RunResult, result_of
from procedures.results.configuration import RunConfiguration

_SQLITE = b"SQLite format 3\0"
RunT = TypeVar("RunT", bound=RunResult)


@dataclass(frozen=True)
class Entry:
    """One row. `numbers` are SI and lack a cell that was left empty; a column U has become u.

    `place` may hold a laboratory's name, so it belongs in errors and never in a result.
    """

    place: str
    labels: Mapping[str, str]
    numbers: Mapping[str, float]

    def pick(self, *names: str) -> tuple[Any, ...]:
        """Labels or numbers, with None for each that is empty."""
        return tuple(self.labels.get(name) or self.numbers.get(name) for name in names)


@dataclass(frozen=True)
class Sources:
    """`files` are tables or databases. `runs` are in `database`."""

    files: Sequence[Path] = ()
    runs: Sequence[str] = ()
    database: str | None = None
    options: TableOptions = TableOptions()  # noqa: RUF009 (it is frozen)

    def store(self) -> Store:
        return Store(self.database or default_location(), create=False)


@dataclass(frozen=True)
class Entries(Generic[RunT]):
    """`configurations` are those of the `runs`, by their ids."""

    rows: Sequence[Entry]
    notes: Sequence[str] = ()
    runs: Sequence[RunT] = ()
    configurations: Mapping[str, RunConfiguration] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return any(run.simulated for run in self.runs)


def known(**numbers: float | None) -> dict[str, float]:
    return {name: value for name, value in numbers.items() if value is not None}


def by_label(rows: Iterable[Entry], label: str) -> dict[str, list[Entry]]:
    return grouped(rows, lambda row: row.labels.get(label, ""))


def refuse_duplicates(rows: Iterable[Entry], key: Sequence[str] | Callable[[Entry], Any], what: str) -> None:
    """`key` is some columns, or a function of the row. `what` names it, as in "laboratory and point"."""
    groups = grouped(rows, key if callable(key) else lambda row: row.pick(*key)).values()
    doubles = ("; ".join(row.place for row in same) for same in groups if len(same) > 1)
    refuse(f"{places}: these have the same {what}. Keep one." for places in doubles)


def refuse_gaps(rows: Sequence[Entry], names: Iterable[str]) -> None:
    """An optional column is filled in every row, or in none."""
    refuse(
        f"{row.place}, column {name}: is empty, unlike in other rows. Fill it in."
        for name in names
        if any(row.labels.get(name) or name in row.numbers for row in rows)
        for row in rows
        if not (row.labels.get(name) or name in row.numbers)
    )


def require_u(rows: Sequence[Entry]) -> None:
    if lacking := next((row for row in rows if "u" not in row.numbers), None):
        raise InputError(f"{lacking.place}: there is no uncertainty. Add a column 'u [%]' or 'U [%]'.")


def is_database(path: Path) -> bool:
    try:
        with open_to_read(path) as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError:  # the table reader says why
        return False


def table_entries(path: Path, columns: Sequence[Column], options: TableOptions) -> Entries[Any]:
    table = read_table(path, columns, options)
    numeric = {name: column for name, column in table.numbers.items() if name != "U"}
    if uncertainties := standard_uncertainties(table):
        numeric["u"] = uncertainties
    texts = [column.name for column in columns if column.kind is None and column.name in table]
    rows = []
    for index in range(len(table.rows)):
        numbers = {name: column[index] for name, column in numeric.items() if not math.isnan(column[index])}
        labels = {name: " ".join(table.texts[name][index].split()) for name in texts}
        rows.append(Entry(table.place(index), labels, numbers))
    needed = [each.name for each in columns if each.name in texts and (each.required or each is LAB)]
    empty = [(row, name) for row in rows for name in needed if not row.labels[name]]
    refuse(f"{row.place}, column {name}: is empty. Fill it in." for row, name in empty)
    return Entries(rows, table.notes)


def oldest_first(store: Store, runs: Iterable[str]) -> list[str]:
    """Their ids. Simulated runs can begin in the same second, and only the store knows their order."""
    wanted = {store.summary(run).run_id for run in runs}
    return [run.run_id for run in reversed(store.summaries(wanted))]


def stored_runs(sources: Sources, procedure: str) -> Entries[Any]:
    """The runs named, and every finished run of this procedure in the database files, oldest first."""
    results: list[RunResult] = []
    configurations = {}

    def read(store: Store, runs: Iterable[str]) -> None:
        for run in runs:
            results.append(result_of(store, run))
            configurations[run] = RunConfiguration(store.configuration(run))

    for path in filter(is_database, sources.files):
        with Store(path, create=False) as store:
            found = [r.run_id for r in store.runs() if (r.procedure, r.status) == (procedure, "finished")]
            read(store, reversed(found))
        if not found:
            raise InputError(f"{path}: it holds no finished {procedure} run. Name another file.")
    if sources.runs:
        with sources.store() as store:
            read(store, oldest_first(store, sources.runs))
    refuse(
        f"Run {each.run_id} is {each.status}, and of the procedure '{each.procedure}'. Name a finished "
        f"{procedure} run."
        for each in results
        if (each.procedure, each.status) != (procedure, "finished")
    )
    if len({each.simulated for each in results}) > 1:
        raise InputError("Some of these runs are simulated and some are real. Name the real ones with --run.")
    runs = sorted({each.run_id: each for each in results}.values(), key=lambda each: each.started)
    return Entries([], (), runs, configurations)


def laboratory_of(result: RunResult) -> str:
    return result.laboratory.name or result.bench


def _one_spelling(rows: Sequence[Entry]) -> Iterable[str]:
    first: dict[tuple[str, str], Entry] = {}
    for row in rows:
        for name, text in row.labels.items():
            other = first.setdefault((name, text.casefold()), row)
            if (spelt := other.labels[name]) != text:
                yield f"{row.place}: {name} '{text}' is '{spelt}' in {other.place}. Spell them alike."


def _name_by_files(parts: dict[Path, Entries[Any]], column: Column, *, several: bool) -> None:
    name, what = column.name, "laboratory" if column is LAB else column.name
    unnamed = [path for path, part in parts.items() if name not in part.rows[0].labels]
    if unnamed and not several:
        raise InputError(f"{unnamed[0]}: no column '{name}' was found. Add it, or give one file per {what}.")
    refuse(
        f"{path}: another file is named '{path.stem}' too, which would make them one {what}. Rename one, or "
        f"add a column '{name}'."
        for index, path in enumerate(unnamed)
        if path.stem in (earlier.stem for earlier in unnamed[:index])
    )
    for path in unnamed:
        rows = [replace(row, labels={name: path.stem, **row.labels}) for row in parts[path].rows]
        parts[path] = replace(parts[path], rows=rows)


def read_entries(
    sources: Sources,
    columns: Sequence[Column],
    procedure: str = "",
    rows_of: Callable[[RunT], Iterable[Entry]] | None = None,
    per_file: Column = LAB,
) -> Entries[RunT]:
    """With `per_file` among the columns, one of several files that lacks it gives its own name instead."""
    resolved = [path.resolve() for path in sources.files]
    repeated = [path for index, path in enumerate(sources.files) if resolved[index] in resolved[:index]]
    refuse(f"{path}: this file is named twice. Name it once." for path in repeated)
    tables = [path for path in sources.files if not is_database(path)]
    if not (sources.files or sources.runs):
        raise InputError("There is nothing to compare. Name a table, or stored runs.")
    if rows_of is None and (sources.runs or len(tables) < len(sources.files)):
        raise InputError("This evaluation takes tables, not stored runs. Name a CSV or xlsx file.")
    stored = stored_runs(sources, procedure)
    parts = {path: table_entries(path, columns, sources.options) for path in tables}
    if per_file in columns:
        _name_by_files(parts, per_file, several=len(sources.files) + len(sources.runs) > 1)
    rows = [row for part in parts.values() for row in part.rows]
    rows += [row for run in stored.runs if rows_of for row in rows_of(run)]
    refuse(_one_spelling(rows))
    notes = list(dict.fromkeys(note for part in parts.values() for note in part.notes))
    return replace(stored, rows=rows, notes=notes)
