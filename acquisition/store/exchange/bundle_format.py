"""The format of a bundle, and its limits. docs/records.md describes both."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate, takewhile
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Column, Table

from acquisition.store import schema
from acquisition.store.integrity.chain import content_of, storable, to_json
from analysis import InputError

KIND, FORMAT = "gascal bundle", 1
MANIFEST, STANDARDS = "manifest.json", "standards.jsonl"

MAX_RUNS = 10_000
MAX_MEMBERS = 100_000
MAX_DIRECTORY_BYTES = 16 * 2**20
MAX_LINE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 100 * 2**30
# Seals do not compress, so a real bundle unpacks to about five times its size.
MAX_EXPANSION, ANY_EXPANSION_BYTES = 100, 128 * 2**20
MAX_DEPTH, MAX_VALUES = 64, 5_000_000

COLUMNS: dict[Table, Sequence[str]] = {
    schema.runs: schema.RUN_HEADER,
    **{table: tuple(content_of(table)) for table in schema.CHAINS},
    schema.standards: schema.STANDARD_CONTENT,
}
RUN_TABLES = (schema.runs, *schema.CHAINS)
# The columns whose text is JSON, and what it must be.
_JSON_TEXTS: dict[str, type] = {"changes": list} | dict.fromkeys(
    ("configuration", "data", "software", "covers", "amendment", "result", "details", "documents"), dict
)
_EARLIEST, _LATEST = 0, 2.9e10  # the years 1970 and 2888
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)

Seal = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Time = Annotated[float, Field(ge=_EARLIEST, le=_LATEST)]


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class HeadEntry(_Entry):
    length: Count
    seal: Seal


class RunEntry(_Entry):
    # An id becomes part of a lock file's name.
    id: Annotated[str, Field(pattern=r"^[0-9][0-9A-Za-z-]{0,63}$")]
    seal: Seal
    status: Literal["running", "paused", "aborted", "failed", "finished"]
    ended: Time | None
    verdict: Annotated[str, Field(pattern=r"^[a-z ]{1,40}$")] | None
    revision: Count | None
    heads: dict[str, HeadEntry]


class Registration(_Entry):
    time: Time
    user: str
    computer: str
    reason: str


class StandardEntry(_Entry):
    id: str
    seal: Seal
    registered: Registration


class Manifest(_Entry):
    kind: str
    format: int
    time: Time
    user: str
    computer: str
    software: str
    columns: dict[str, list[str]]
    runs: Annotated[list[RunEntry], Field(max_length=MAX_RUNS, fail_fast=True)]
    standards: Annotated[list[StandardEntry], Field(max_length=MAX_RUNS, fail_fast=True)]


def column_names() -> dict[str, list[str]]:
    return {table.name: list(names) for table, names in COLUMNS.items()}


def member_name(run_id: str, table: Table) -> str:
    return f"runs/{run_id}/{table.name}.jsonl"


def line_of(values: Iterable[Any], seal: str) -> bytes:
    """The values stand exactly as they were hashed, so a seal can be checked without reading any number."""
    return f'["{seal}",{to_json(list(values))}]\n'.encode()


def parse_json(text: str) -> Any:
    """Within the limits, which are checked before anything is built."""
    if len(text) > MAX_VALUES or text.count("[") + text.count("{") > MAX_DEPTH:
        bare = _STRING.sub("", text)
        if sum(map(bare.count, ",[{")) > MAX_VALUES:
            raise InputError(f"it holds more than {MAX_VALUES} values")
        steps = (1 if bracket[0] in "[{" else -1 for bracket in re.finditer(r"[][{}]", bare))
        if any(depth > MAX_DEPTH for depth in takewhile(lambda depth: depth > 0, accumulate(steps))):
            raise InputError(f"it is nested more than {MAX_DEPTH} deep")
    try:
        return json.loads(text)
    except ValueError:
        raise InputError("it is not JSON") from None


def _test_for(column: Column[Any]) -> Callable[[Any], bool]:
    """Whether every database gives a value back as it is, and gascal can show it."""
    kind = column.type.python_type
    if kind is str and column.name in _JSON_TEXTS:
        wanted = _JSON_TEXTS[column.name]
        return lambda v: type(v) is str and storable(v) == v and isinstance(parse_json(v), wanted)
    if column.name in ("time", "started"):
        return lambda v: _is_storable_number(v) and _EARLIEST <= v <= _LATEST
    tests: dict[type, Callable[[Any], bool]] = {
        str: lambda v: type(v) is str and (v.isprintable() or storable(v) == v),
        float: _is_storable_number,
        int: lambda v: type(v) is int and -(2**31) <= v < 2**31,
        bool: lambda v: type(v) is bool,
    }
    return tests[kind]


def _is_storable_number(value: Any) -> bool:
    return type(value) is float and value == value and (value != 0 or math.copysign(1, value) > 0)


@cache
def _tests(table: Table) -> list[tuple[str, bool, Callable[[Any], bool]]]:
    return [(name, bool(table.c[name].nullable), _test_for(table.c[name])) for name in COLUMNS[table]]


def parse_line(line: bytes, table: Table) -> list[Any]:
    """The values, and then the seal."""
    try:
        found = parse_json(line.decode())
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8") from None
    tests = _tests(table)
    match found:
        case [str(seal), list(values)] if len(values) == len(tests):
            for value, (name, optional, fits) in zip(values, tests, strict=True):
                if not (optional if value is None else fits(value)):
                    raise InputError(f"its column {name} holds what no record can")
            return [*values, seal]
    raise InputError(f"it is not a seal with {len(tests)} values")
