"""Sealing and committing one scan. A run does little else, so this goes round the general machinery.

The rows and seals are those that `chain.sealed` would give.
"""

import hashlib
import sqlite3
from collections.abc import Iterable, Sequence
from functools import lru_cache
from json.encoder import encode_basestring_ascii
from math import isfinite
from typing import TYPE_CHECKING, Any

from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from acquisition.store import schema
from acquisition.store.chain import Head, storable, storable_number, to_json
from acquisition.store.database import transaction
from acquisition.store.failures import failure

if TYPE_CHECKING:
    from drivers.roles import NoReading, Reading

_COLUMNS = schema.readings.c.keys()
_INSERT = f"INSERT INTO readings ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"
_NULL: tuple[Any, str] = None, "null"


# Both give a value as it is stored, and as the JSON that its seal covers.
def _text(text: str | None) -> tuple[str | None, str]:
    return _NULL if text is None else (stored := storable(text), encode_basestring_ascii(stored))


def _number(value: float | None) -> tuple[float | None, str]:
    if value is None or (stored := storable_number(value)) is None:
        return _NULL
    return stored, repr(stored) if isfinite(stored) else to_json(stored)


_recurring_text, _recurring_number = lru_cache(1024)(_text), lru_cache(256)(_number)


def sealed_scan(
    run: int,
    head: Head,
    attempt: int,
    phase: str,
    scan: int,
    taken: Iterable[tuple[float, str, "Reading | NoReading"]],
) -> list[tuple[Any, ...]]:
    """The rows that follow `head`, in the order of the table's columns."""
    from drivers.roles import NoReading

    number, seal = head
    attempt, (stored_phase, phase_json), scan = int(attempt), _recurring_text(phase), int(scan)
    shared, rows = f"{attempt},{phase_json},{scan}", []
    for moment, name, result in taken:
        number += 1
        time, instrument = _recurring_number(moment), _recurring_text(name)
        channel, raw = _recurring_text(result.channel), _text(result.raw)
        if isinstance(result, NoReading):
            value, unit, resolution, fault = _NULL, _NULL, _NULL, _text(result.cause)
        else:
            value, unit = _number(result.value), _recurring_text(result.unit)
            resolution, fault = _recurring_number(result.resolution), _NULL
        covered = (
            f"{seal}[{number},{time[1]},{shared},{instrument[1]},{channel[1]},{raw[1]},"
            f"{value[1]},{unit[1]},{resolution[1]},{fault[1]}]"
        )
        seal = hashlib.sha256(covered.encode()).hexdigest()
        where = run, number, time[0], attempt, stored_phase, scan, instrument[0], channel[0]
        rows.append((*where, raw[0], value[0], unit[0], resolution[0], fault[0], seal))
    return rows


def commit_scan(engine: Engine, rows: Sequence[tuple[Any, ...]]) -> None:
    if engine.dialect.name != "sqlite":
        with transaction(engine) as connection:
            connection.execute(schema.readings.insert(), [dict(zip(_COLUMNS, r, strict=True)) for r in rows])
        return
    try:
        pooled = engine.raw_connection()
        try:
            pooled.cursor().executemany(_INSERT, rows)
            pooled.commit()
        finally:
            pooled.close()  # rolls back what was not committed
    except (sqlite3.Error, SQLAlchemyError) as error:
        raise failure(engine.url, error) from error
