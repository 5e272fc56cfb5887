"""Codes in place of laboratories' names. They go in before any evaluation, so no output can hold a name."""

import csv
import io
import re
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from acquisition.files.writing import write_file
from analysis import InputError
from gascal.comparisons.entries import Entries, Entry, RunT, refuse_duplicates, table_entries
from gascal.tables.columns import Column, TableOptions

_COLUMNS = (Column("lab", None, ("laboratory",)), Column("code"))
_FORMULA_STARTS = ("=", "+", "-", "@")
_GAP = "[ _.-]"
_SHORTEST_TELLING_NAME = 3


def _is_telling(name: str) -> bool:
    """A name such as "A" or "100" is a laboratory's only in the column of laboratories."""
    return len(name) >= _SHORTEST_TELLING_NAME and any(map(str.isalpha, name))


def _spellings(name: str) -> str:
    """A pattern by which "Lab.1" is also found as "lab_1" and "Lab 1"."""
    words = [word for word in re.split(_GAP, name) if word] or [name]
    return f"{_GAP}*".join(map(re.escape, words))


class Codes:
    """Without any, every text stays as it is."""

    def __init__(self, by_name: Mapping[str, str] | None = None) -> None:
        self._by_name = {name.casefold(): code for name, code in (by_name or {}).items()}
        names = sorted(filter(_is_telling, by_name or ()), key=len, reverse=True)
        spellings = "|".join(f"(?P<n{n}>{_spellings(name)})" for n, name in enumerate(names))
        self._codes = [self._by_name[name.casefold()] for name in names]
        self._inside = re.compile(rf"(?<![^\W\d_])(?:{spellings})(?![^\W\d_])", re.IGNORECASE)

    def __bool__(self) -> bool:
        return bool(self._by_name)

    def __call__(self, text: str) -> str:
        """The text with every laboratory's name replaced."""
        if text.casefold() in self._by_name or not self._codes:
            return self._by_name.get(text.casefold(), text)
        return self._inside.sub(lambda match: self._codes[int(str(match.lastgroup)[1:])], text)

    def masked(self, text: str) -> str:
        """For a text that is not a laboratory's name but may hold one. Point "1" is not laboratory "1"."""
        return self(text) if _is_telling(text) else text

    def applied_to(self, entries: Entries[RunT], labs_in: str = "lab") -> Entries[RunT]:
        def labels(row: Entry) -> dict[str, str]:
            return {n: self(text) if n == labs_in else self.masked(text) for n, text in row.labels.items()}

        rows = [replace(row, labels=labels(row)) for row in entries.rows]
        return replace(entries, rows=rows, notes=[self(note) for note in entries.notes])

    def check_file_name(self, path: Path) -> None:
        if self(path.stem) != path.stem:
            raise InputError(f"--out: the name {path.name} gives a laboratory away. Choose another.")


def _read(path: Path, encoding: str | None) -> dict[str, str]:
    rows = table_entries(path, _COLUMNS, TableOptions(encoding=encoding, summary_rows="keep")).rows
    refuse_duplicates(rows, lambda row: row.labels["lab"].casefold(), "laboratory")
    refuse_duplicates(rows, ["code"], "code")
    return {row.labels["lab"].removeprefix("'"): row.labels["code"] for row in rows}


def codes_for(labs: Iterable[str], key_file: Path | None, encoding: str | None = None) -> Codes:
    """The codes in `key_file`. A file that does not exist is written, with codes drawn at random."""
    if key_file is None:
        return Codes()
    names = list(dict.fromkeys(labs))
    if key_file.exists():
        key = _read(key_file, encoding)
        if missing := [name for name in names if name.casefold() not in map(str.casefold, key)]:
            raise InputError(f"{key_file}: it has no code for {', '.join(missing)}. Add a row for each.")
    elif key_file.suffix.lower() != ".csv":
        raise InputError(f"--anonymise: {key_file} is where the codes are kept. Name a .csv file.")
    else:
        secrets.SystemRandom().shuffle(names)
        unnamed = Codes(dict.fromkeys(names, ""))
        free = (code for n in count(1) if unnamed(code := f"L{n:02}") == code)
        key = dict(zip(names, islice(free, len(names)), strict=True))
        text = io.StringIO()
        cells = (f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in key)
        csv.writer(text).writerows([("lab", "code"), *zip(cells, key.values(), strict=True)])
        write_file(key_file, text.getvalue().encode("utf-8-sig"))
    codes = Codes(key)
    if telling := [code for code in key.values() if codes(code) != code]:
        raise InputError(f"{key_file}: the code '{telling[0]}' holds a laboratory's name. Choose another.")
    return codes
