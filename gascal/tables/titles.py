"""Which cell of a header row is which column, and the unit that it gives."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from analysis import InputError
from analysis.units import Kind, Unit, find_unit
from gascal.tables.columns import Column, TableOptions

_LONGEST_TITLE = 200
_PLAIN = TableOptions()
_WITH_UNIT = tuple(
    map(re.compile, (r"(.+?) ?\[(.*)\]", r"([^/]+?) ?\((.*)\)", r"(.+?) ?/(.*)", r"(?i)(.+?) in (.+)"))
)
_LAST_WORD = re.compile(r"(.+?)(?:, ?|[ _]|(?=%))([^ _]+|bar ?[ag]|deg [CF])")
_COVERAGE = re.compile(r"([uU]) ?[(,]? ?[kK] ?= ?([12])\)?")
_ABSOLUTE_OR_GAUGE = re.compile(r"(?i)(.+?)[ _]\(?(abs|absolute|gauge)\.?\)?")


@dataclass(frozen=True)
class Title:
    """`rank` is 0 for the title exactly as a mapping gives it, and higher the looser the match."""

    index: int
    name: str
    unit: str
    rank: int


def unit_or_none(spelling: str, kind: Kind | None) -> Unit | None:
    try:
        return find_unit(spelling, kind) if kind else None
    except InputError:
        return None


def unbracketed(unit: str) -> str:
    unit = unit.strip()
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split()).lstrip("#\ufeff ").rstrip(": ")


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", _tidy(name).casefold())


@lru_cache(maxsize=4096)
def _splits(cell: str) -> tuple[tuple[str, str, bool], ...]:
    """Each way to split a title into name and unit, and whether its punctuation says so."""
    title = _tidy(cell)
    found = [(title, "", True)]
    found += [(m[1], unbracketed(m[2]), True) for each in _WITH_UNIT if (m := each.fullmatch(title))]
    # "t_f" and "error 1" are names, though F and 1 are units.
    if (last := _LAST_WORD.fullmatch(title)) and (len(last[2]) > 1 or last[2] in "Kk%"):
        found.append((last[1], last[2], False))
    for name, unit, marked in found[:]:
        if coverage := _COVERAGE.fullmatch(name):
            found.append(("u (k=1)" if coverage[2] == "1" else "U (k=2)", unit, marked))
        elif unit and (pressure := _ABSOLUTE_OR_GAUGE.fullmatch(name)):
            found.append((pressure[1], f"{unit} {pressure[2]}", False))
    return tuple(found)


def _is_own_name(name: str, column: Column, options: TableOptions) -> bool:
    if column.name in ("u", "U"):  # standard or expanded: the one place where letter case counts
        if name in ("u (k=1)", "U (k=2)"):
            return name[0] == column.name
        return ("u" if name == "U" and options.capital_u == "standard" else name) == column.name
    return _key(name) in map(_key, (column.name, *column.aliases))


def given_for(column: Column, by_name: Mapping[str, str]) -> str | None:
    """What a flag says of this column, under any of its names."""
    return next((text for name, text in by_name.items() if _is_own_name(name, column, _PLAIN)), None)


def _match(index: int, cell: str, column: Column, options: TableOptions) -> Title | None:
    splits = _splits(cell)
    if mapped := column.header or given_for(column, options.headers):
        if _key(cell) == _key(mapped):
            units = [unit for _, unit, marked in splits if unit_or_none(unit, column.kind)]
            units += [unit for _, unit, marked in splits if marked and unit and cell.endswith(("]", ")"))]
            return Title(index, "", next(iter(units), ""), int(_tidy(cell) != _tidy(mapped)))
        for name, unit, marked in splits:
            if _key(name) == _key(mapped) and (marked or unit_or_none(unit, column.kind)):
                return Title(index, "", unit, 1 if name == _tidy(mapped) else 2)
    if column.header:
        return None
    for name, unit, marked in splits:
        if _is_own_name(name, column, options) and (marked or unit_or_none(unit, column.kind)):
            return Title(index, name, unit, 3)
    return None


def titles_in(
    cells: Sequence[str], columns: Sequence[Column], options: TableOptions
) -> dict[Column, list[Title]]:
    """For each column that the row names, its best titles. More than one leaves a doubt."""
    named = [(index, cell) for index, cell in enumerate(cells) if 0 < len(cell) <= _LONGEST_TITLE]
    found = {}
    for column in columns:
        titles = [title for index, cell in named if (title := _match(index, cell, column, options))]
        best = min((title.rank for title in titles), default=0)
        titles = [title for title in titles if title.rank == best]
        # Beside "T [K]", "t [s]" is no temperature.
        fitting = [title for title in titles if not title.unit or unit_or_none(title.unit, column.kind)]
        if titles:
            found[column] = fitting or titles
    mapped = {title.index for titles in found.values() for title in titles if title.rank < 3}
    kept = {c: [t for t in titles if t.rank < 3 or t.index not in mapped] for c, titles in found.items()}
    return {column: titles for column, titles in kept.items() if titles}
