"""Writing to a run. Every call has reached the disk when it returns."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any, Self

from sqlalchemy import Connection, Engine, func, select

from acquisition.store import schema
from acquisition.store.database.engine import transaction
from acquisition.store.integrity.chain import Head, append, head_of, move_head, to_json
from acquisition.store.records import Request, Status
from acquisition.store.runs import audit
from acquisition.store.runs.requests import requests_after

if TYPE_CHECKING:
    from filelock import FileLock

    from acquisition.store.runs.scan_rows import Taken


def last_time_of(connection: Connection, run: int) -> float:
    """When the run last wrote anything."""
    times = [connection.scalar(select(schema.runs.c.started).where(schema.runs.c.number == run))]
    for table in (schema.readings, schema.events):
        newest = select(table.c.time).where(table.c.run == run).order_by(table.c.number.desc()).limit(1)
        times.append(connection.scalar(newest))
    return float(max(time or 0.0 for time in times))


def _end_of_readings(connection: Connection, run: int) -> Head:
    """A killed run's last readings lie beyond its head. Missing ones must not be sealed over."""
    columns = schema.readings.c
    query = select(columns.number, columns.seal).where(columns.run == run).order_by(columns.number.desc())
    head, last = head_of(connection, schema.readings, run), connection.execute(query.limit(1)).first()
    return Head(*last) if last and last.number > head.length else head


def _highest(connection: Connection, column: Any, run: int) -> int:
    return connection.scalar(select(func.max(column)).where(column.table.c.run == run)) or 0


class RunLog:
    """Holds the run's lock until it is closed. While that is held, the run counts as running.

    Any thread may write. They take turns, as each row's seal covers the one before.
    """

    def __init__(self, engine: Engine, number: int, run_id: str, lock: "FileLock", user: str) -> None:
        # Imported late, as it loads the drivers, which listing runs does not need.
        from acquisition.store.runs.scan_rows import ScanWriter

        self.run_id = run_id
        self._engine = engine
        self._number = number
        self._lock = lock
        self._user = user
        self._turn = threading.Lock()
        with transaction(engine) as connection:
            self._scans = count(1 + _highest(connection, schema.readings.c.scan, number))
            self._attempts = count(1 + _highest(connection, schema.events.c.attempt, number))
            self._readings = ScanWriter(engine, number, _end_of_readings(connection, number))
            self.last_time = last_time_of(connection, number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._readings.close()
        finally:
            self._lock.release()

    def next_attempt(self) -> int:
        return next(self._attempts)

    def next_scan(self) -> int:
        return next(self._scans)

    def add_readings(self, attempt: int, phase: str, scan: int, taken: "Taken") -> None:
        """Their head is stored with the next event, which saves each scan a second page."""
        with self._turn:
            self._readings.add(attempt, phase, scan, taken)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        with self._turn, transaction(self._engine) as connection:
            yield connection

    def _insert_event(
        self, connection: Connection, time: float, attempt: int, kind: str, data: Mapping[str, Any]
    ) -> None:
        row = {"time": time, "attempt": attempt, "kind": kind, "data": to_json(data)}
        append(connection, schema.events, self._number, row)
        move_head(connection, schema.readings, self._number, self._readings.head)

    def _audit(self, connection: Connection, action: str, reason: str = "", /, **details: Any) -> None:
        audit.record(connection, self._number, self._user, action, self.run_id, reason, **details)

    def add_event(self, time: float, attempt: int, kind: str, data: Mapping[str, Any]) -> None:
        with self._writing() as connection:
            self._insert_event(connection, time, attempt, kind, data)
            if kind == "override":
                self._audit(connection, audit.OVERRIDDEN, data["reason"], finding=data["finding"])

    def requests(self, after: int) -> list[Request]:
        with transaction(self._engine) as connection:
            return requests_after(connection, self._number, after)

    def _change(self, connection: Connection, **values: Any) -> None:
        connection.execute(schema.runs.update().where(schema.runs.c.number == self._number).values(**values))

    def resume(self, time: float, data: Mapping[str, Any]) -> None:
        with transaction(self._engine) as connection:
            self._insert_event(connection, time, 0, "resumed", data)
            self._audit(connection, audit.RESUMED)
            self._change(connection, status="running", ended=None, verdict=None, revision=None)

    def end(self, time: float, status: Status, reason: str = "") -> None:
        self._readings.close()
        with transaction(self._engine) as connection:
            self._audit(connection, audit.ENDED, reason, status=status, ended=float(time))
            move_head(connection, schema.readings, self._number, self._readings.head)
            self._change(connection, status=status, ended=time)
