"""Sealing and committing one scan. A run does little else, so this goes round the general machinery.

The rows and seals are those that `chain.sealed` would give.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import sha256
from json.encoder import encode_basestring_ascii
from math import isfinite
from typing import Any

from sqlalchemy import Engine, PoolProxiedConnection
from sqlalchemy.exc import SQLAlchemyError

from acquisition.store import schema
from acquisition.store.database.engine import transaction
from acquisition.store.database.failures import failure
from acquisition.store.integrity.chain import Head, storable, storable_number, to_json
from drivers.roles import NoReading, Reading

Row = tuple[Any, ...]
Taken = Iterable[tuple[float, str, Reading | NoReading]]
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


@lru_cache(1024)
def _origin(instrument: str, channel: str) -> tuple[str | None, str | None, str]:
    (stored_instrument, first), (stored_channel, second) = _text(instrument), _text(channel)
    return stored_instrument, stored_channel, f"{first},{second}"


@lru_cache(256)
def _measure(unit: str | None, resolution: float | None, fault: str | None) -> tuple[Row, str]:
    parts = _text(unit), _number(resolution), _text(fault)
    return tuple(stored for stored, _ in parts), ",".join(text for _, text in parts)


def sealed_scan(run: int, head: Head, attempt: int, phase: str, scan: int, taken: Taken) -> list[Row]:
    """The rows that follow `head`, in the order of the table's columns."""
    number, seal = head
    attempt, (stored_phase, phase_json), scan = int(attempt), _text(phase), int(scan)
    rows, latest = [], None
    for moment, name, result in taken:
        number += 1
        if moment != latest:
            latest, (time, time_json) = moment, _number(moment)
            when = f"{time_json},{attempt},{phase_json},{scan}"
        instrument, channel, origin = _origin(name, result.channel)
        raw, raw_json = _text(result.raw)
        if isinstance(result, NoReading):
            (value, value_json), (rest, rest_json) = _NULL, _measure(None, None, result.cause)
        else:
            value, value_json = _number(result.value)
            rest, rest_json = _measure(result.unit, result.resolution, None)
        covered = f"{seal}[{number},{when},{origin},{raw_json},{value_json},{rest_json}]"
        seal = sha256(covered.encode()).hexdigest()
        rows.append(
            (run, number, time, attempt, stored_phase, scan, instrument, channel, raw, value, *rest, seal)
        )
    return rows


class ScanWriter:
    """Keeps one connection to a file while the run goes on. `head` is the end of the run's readings."""

    def __init__(self, engine: Engine, run: int, head: Head) -> None:
        self._engine, self._run, self.head = engine, run, head
        self._held: PoolProxiedConnection | None = None

    def close(self) -> None:
        """Rolls back what was not committed."""
        held, self._held = self._held, None
        if held:
            held.close()

    def add(self, attempt: int, phase: str, scan: int, taken: Taken) -> None:
        if rows := sealed_scan(self._run, self.head, attempt, phase, scan, taken):
            self._commit(rows)
            self.head = Head(self.head.length + len(rows), rows[-1][-1])

    def _commit(self, rows: Sequence[Row]) -> None:
        if self._engine.dialect.name != "sqlite":
            with transaction(self._engine) as connection:
                named = [dict(zip(_COLUMNS, row, strict=True)) for row in rows]
                connection.execute(schema.readings.insert(), named)
            return
        try:
            held = self._held = self._held or self._engine.raw_connection()
            held.cursor().executemany(_INSERT, rows)
            held.commit()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error | SQLAlchemyError):
                raise failure(self._engine.url, error) from error
            raise
