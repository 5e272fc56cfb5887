"""The rows of a comparison, from one table, a file per laboratory, or stored runs."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition import Store, default_location
from analysis import InputError
from analysis.exceptions import refuse
from gascal.tables.columns import Column, TableOptions
from gascal.tables.table import read_table
from gascal.tables.usual_columns import LAB, standard_uncertainties
from procedures import RunResult, result_of

_SQLITE = b"SQLite format 3\0"
_SHORTEST_TELLING_NAME = 3


@dataclass(frozen=True)
class Entry:
    """One row. `numbers` are SI and lack a cell that was left empty; a column U has become u.

    `place` may hold a laboratory's name, so it belongs in errors and never in a result.
    """

    place: str
    labels: Mapping[str, str]
    numbers: Mapping[str, float]


@dataclass(frozen=True)
class Sources:
    """`files` are tables or databases. `runs` are in `database`."""

    files: Sequence[Path] = ()
    runs: Sequence[str] = ()
    database: str | None = None
    options: TableOptions = TableOptions()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class Entries:
    rows: Sequence[Entry]
    notes: Sequence[str] = ()
    simulated: bool = False
    runs: Sequence[RunResult] = ()


def refuse_duplicates(rows: Sequence[Entry], key: Callable[[Entry], Hashable], what: str) -> None:
    """`what` names the key, as in "laboratory and point"."""
    places = defaultdict(list)
    for row in rows:
        places[key(row)].append(row.place)
    refuse(
        f"{'; '.join(same)}: these have the same {what}. Keep one."
        for same in places.values()
        if len(same) > 1
    )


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
        with path.open("rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError:  # the table reader says why
        return False


def table_entries(path: Path, columns: Sequence[Column], options: TableOptions) -> Entries:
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
    needed = [
        column.name for column in columns if column.name in texts and (column.required or column is LAB)
    ]
    refuse(
        f"{row.place}, column {name}: is empty. Fill it in."
        for row in rows
        for name in needed
        if not row.labels[name]
    )
    return Entries(rows, table.notes)


def oldest_first(store: Store, runs: Iterable[str]) -> list[str]:
    """Their ids. Simulated runs can begin in the same second, and only the store knows their order."""
    wanted = {store.summary(run).run_id for run in runs}
    return [run.run_id for run in reversed(store.summaries(wanted))]


def stored_results(sources: Sources, procedure: str) -> list[RunResult]:
    """The runs named, and every finished run of this procedure in the database files, oldest first."""
    results = []
    for path in filter(is_database, sources.files):
        with Store(path, create=False) as store:
            found = [
                run.run_id for run in store.runs() if (run.procedure, run.status) == (procedure, "finished")
            ]
            results += [result_of(store, run) for run in reversed(found)]
        if not found:
            raise InputError(f"{path}: it holds no finished {procedure} run. Name another file.")
    if sources.runs:
        with Store(sources.database or default_location(), create=False) as store:
            results += [result_of(store, run) for run in oldest_first(store, sources.runs)]
    refuse(
        f"Run {each.run_id} is {each.status}, and of the procedure '{each.procedure}'. Name a finished "
        f"{procedure} run."
        for each in results
        if (each.procedure, each.status) != (procedure, "finished")
    )
    if len({each.simulated for each in results}) > 1:
        raise InputError("Some of these runs are simulated and some are real. Name the real ones with --run.")
    return sorted({each.run_id: each for each in results}.values(), key=lambda each: each.started)


def laboratory_of(result: RunResult) -> str:
    return result.laboratory.name or result.bench


def _one_spelling(rows: Sequence[Entry]) -> Iterable[str]:
    first: dict[tuple[str, str], Entry] = {}
    for row in rows:
        for name, text in row.labels.items():
            other = first.setdefault((name, text.casefold()), row)
            if other.labels[name] != text:
                yield (
                    f"{row.place}: {name} '{text}' is '{other.labels[name]}' in {other.place}. Spell them "
                    "alike."
                )


def read_entries(
    sources: Sources,
    columns: Sequence[Column],
    procedure: str = "",
    rows_of: Callable[[RunResult], Iterable[Entry]] | None = None,
    *,
    per_file: Column = LAB,
) -> Entries:
    """With `per_file` among the columns, one of several files that lacks it gives its own name instead."""
    resolved = [path.resolve() for path in sources.files]
    refuse(
        f"{path}: this file is named twice. Name it once."
        for index, path in enumerate(sources.files)
        if resolved[index] in resolved[:index]
    )
    tables = [path for path in sources.files if not is_database(path)]
    if not (sources.files or sources.runs):
        raise InputError("There is nothing to compare. Name a table, or stored runs.")
    if rows_of is None and (sources.runs or len(tables) < len(sources.files)):
        raise InputError("This evaluation takes tables, not stored runs. Name a CSV or xlsx file.")
    results = stored_results(sources, procedure)
    several = len(sources.files) + len(sources.runs) > 1
    parts = [table_entries(path, columns, sources.options) for path in tables]
    unnamed = [
        path for path, part in zip(tables, parts, strict=True) if per_file.name not in part.rows[0].labels
    ]
    what, stems = "laboratory" if per_file is LAB else per_file.name, [path.stem for path in unnamed]
    refuse(
        f"{path}: another file is named '{path.stem}' too, which would make them one {what}. Rename one, or "
        f"add a column '{per_file.name}'."
        for index, path in enumerate(unnamed)
        if per_file in columns and path.stem in stems[:index]
    )
    rows = [
        replace(row, labels={per_file.name: path.stem, **row.labels})
        if several and per_file in columns
        else row
        for path, part in zip(tables, parts, strict=True)
        for row in part.rows
    ]
    if per_file in columns and any(per_file.name not in row.labels for row in rows):
        raise InputError(
            f"{tables[0]}: no column '{per_file.name}' was found. Add it, or give one file per {what}."
        )
    rows += [row for result in results if rows_of for row in rows_of(result)]
    refuse(_one_spelling(rows))
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return Entries(rows, notes, any(result.simulated for result in results), results)


def is_telling(name: str) -> bool:
    """A name such as "A" or "100" is a laboratory's only in the column of laboratories."""
    return len(name) >= _SHORTEST_TELLING_NAME and any(map(str.isalpha, name))


def masked(text: str, rename: Callable[[str], str]) -> str:
    """For a text that is not a laboratory's name but may hold one. Point "1" is not laboratory "1"."""
    return rename(text) if is_telling(text) else text


def relabelled(entries: Entries, rename: Callable[[str], str], labs_in: str = "lab") -> Entries:
    def labels(row: Entry) -> dict[str, str]:
        return {n: rename(text) if n == labs_in else masked(text, rename) for n, text in row.labels.items()}

    rows = [replace(row, labels=labels(row)) for row in entries.rows]
    return replace(entries, rows=rows, notes=[rename(note) for note in entries.notes])
