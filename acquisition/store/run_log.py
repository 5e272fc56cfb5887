"""Writing to a run. Every call has reached the disk when it returns."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any, Self

from filelock import FileLock
from sqlalchemy import Connection, Engine, func, select

from acquisition.store import schema
from acquisition.store.database import transaction
from acquisition.store.records import Request, Status
from drivers.roles import NoReading, Reading


def _columns(result: Reading | NoReading) -> dict[str, Any]:
    if isinstance(result, Reading):
        return {"value": result.value, "unit": result.unit, "resolution": result.resolution, "fault": None}
    return {"value": None, "unit": None, "resolution": None, "fault": result.cause}


def requests_after(connection: Connection, run: int, after: int) -> list[Request]:
    columns = schema.requests.c
    query = select(*(columns[name] for name in Request._fields)).where(
        columns.run == run, columns.number > after
    )
    return [Request._make(row) for row in connection.execute(query.order_by(columns.number))]


def last_time_of(connection: Connection, run: int) -> float:
    """When the run last wrote anything."""
    times = [connection.scalar(select(schema.runs.c.started).where(schema.runs.c.number == run))]
    for table in (schema.readings, schema.events):
        newest = select(table.c.time).where(table.c.run == run).order_by(table.c.sequence.desc()).limit(1)
        times.append(connection.scalar(newest))
    return float(max(time or 0.0 for time in times))


class RunLog:
    """Holds the run's lock until it is closed. While that is held, the run counts as running."""

    def __init__(self, engine: Engine, number: int, run_id: str, lock: FileLock) -> None:
        self.run_id = run_id
        self._engine = engine
        self._number = number
        self._lock = lock
        readings, events = schema.readings.c, schema.events.c
        with transaction(engine) as connection:
            self._readings, self._scans, self._events, self._attempts = (
                count(
                    1 + (connection.scalar(select(func.max(column)).where(column.table.c.run == number)) or 0)
                )
                for column in (readings.sequence, readings.scan, events.sequence, events.attempt)
            )
            self.last_time = last_time_of(connection, number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def next_attempt(self) -> int:
        return next(self._attempts)

    def next_scan(self) -> int:
        return next(self._scans)

    def add_readings(
        self, attempt: int, phase: str, scan: int, taken: Iterable[tuple[float, str, Reading | NoReading]]
    ) -> None:
        shared = {"run": self._number, "attempt": attempt, "phase": phase, "scan": scan}
        rows = [
            shared
            | {"sequence": next(self._readings), "time": time, "instrument": instrument}
            | {"channel": result.channel, "raw": result.raw, **_columns(result)}
            for time, instrument, result in taken
        ]
        with transaction(self._engine) as connection:
            connection.execute(schema.readings.insert(), rows)

    def _insert_event(
        self, connection: Connection, time: float, attempt: int, kind: str, data: Mapping[str, Any]
    ) -> None:
        row = {"sequence": next(self._events), "time": time, "attempt": attempt, "kind": kind, "data": data}
        connection.execute(schema.events.insert(), row | {"run": self._number})

    def add_event(self, time: float, attempt: int, kind: str, data: Mapping[str, Any]) -> None:
        with transaction(self._engine) as connection:
            self._insert_event(connection, time, attempt, kind, data)

    def requests(self, after: int) -> list[Request]:
        with transaction(self._engine) as connection:
            return requests_after(connection, self._number, after)

    def _change(self, connection: Connection, **values: Any) -> None:
        connection.execute(schema.runs.update().where(schema.runs.c.number == self._number).values(**values))

    def resume(self, time: float, data: Mapping[str, Any]) -> None:
        with transaction(self._engine) as connection:
            self._insert_event(connection, time, 0, "resumed", data)
            self._change(connection, status="running", ended=None, verdict=None)

    def end(self, time: float, status: Status) -> None:
        with transaction(self._engine) as connection:
            self._change(connection, status=status, ended=time)
