"""Hash chains. A row's seal is the SHA-256 of the seal before it and of the row's own values."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Double, Table, Text, bindparam, select

from acquisition.store import schema
from acquisition.store.database.failures import StoreError

# What no database of ours could have written still gets a seal, and so shows as changed.
_canonical = json.JSONEncoder(separators=(",", ":"), default=repr).encode
_heads = schema.heads.c
# Built once, which takes longer than running them.
_THAT_HEAD = (_heads.run == bindparam("of_run")) & (_heads.chain == bindparam("of_chain"))
_READ_HEAD = select(_heads.length, _heads.seal).where(_THAT_HEAD)
_MOVE_HEAD = schema.heads.update().where(_THAT_HEAD)
_TOUCH_HEAD = _MOVE_HEAD.values(length=_heads.length)


class Head(NamedTuple):
    """The end of a chain."""

    length: int
    seal: str


def to_json(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"))


def seal_of(previous: str, values: Sequence[Any]) -> str:
    return hashlib.sha256((previous + _canonical(values)).encode()).hexdigest()


def run_seal(header: Mapping[str, Any]) -> str:
    return seal_of("", [header[name] for name in schema.RUN_HEADER])


def empty_head(seal_of_run: str, table: Table) -> Head:
    """Every chain of a run starts from the run's own seal."""
    return Head(0, seal_of(seal_of_run, [table.name]))


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and no database a lone surrogate. Both are spelt out."""
    if type(text) is str and text.isascii() and "\0" not in text:
        return text
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def storable_number(value: float) -> float | None:
    """As SQLite gives it back: a float, with no NaN and no negative zero."""
    return float(value) + 0.0 if value == value else None


@cache
def content_of(table: Table) -> Mapping[str, Callable[[Any], Any]]:
    """The columns that a seal covers, in order, each with what makes a value fit for it."""
    kinds: dict[type, Callable[[Any], Any]] = {Text: storable, Double: storable_number}
    return {c.name: kinds.get(type(c.type), int) for c in table.c if c.name not in ("run", "seal")}


def sealed(
    table: Table, run: int, head: Head, rows: Iterable[Mapping[str, Any]]
) -> tuple[list[dict[str, Any]], Head]:
    """The rows as they are stored after `head`, and the new head."""
    columns, (number, seal), stored = list(content_of(table).items())[1:], head, []
    for row in rows:
        number += 1
        values: dict[str, Any] = {"number": number}
        values |= {name: None if (value := row[name]) is None else fit(value) for name, fit in columns}
        seal = seal_of(seal, list(values.values()))
        stored.append(values | {"run": run, "seal": seal})
    return stored, Head(number, seal)


def lock(connection: Connection, run: int) -> None:
    """Keeps other writers off a run until the commit. Lock runs first, and `WHOLE_STORE` last."""
    connection.execute(_TOUCH_HEAD, {"of_run": run, "of_chain": schema.audit.name})


def head_of(connection: Connection, table: Table, run: int) -> Head:
    found = connection.execute(_READ_HEAD, {"of_run": run, "of_chain": table.name}).first()
    if found is None:
        raise StoreError("The database has been changed from outside. `gascal verify` says where.")
    return Head(*found)


def move_head(connection: Connection, table: Table, run: int, head: Head) -> None:
    connection.execute(_MOVE_HEAD, {"of_run": run, "of_chain": table.name, **head._asdict()})


def append(connection: Connection, table: Table, run: int, *rows: Mapping[str, Any]) -> Head:
    lock(connection, run)
    stored, head = sealed(table, run, head_of(connection, table, run), rows)
    if stored:
        connection.execute(table.insert(), stored)
        move_head(connection, table, run, head)
    return head
