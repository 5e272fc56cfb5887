"""Writing to a run. Every call has reached the disk when it returns."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

from sqlalchemy import Engine

from acquisition.store import schema
from acquisition.store.database import transaction
from acquisition.store.records import Status
from drivers.roles import NoReading, Reading


def _columns(result: Reading | NoReading) -> dict[str, Any]:
    if isinstance(result, Reading):
        return {"value": result.value, "unit": result.unit, "resolution": result.resolution, "fault": None}
    return {"value": None, "unit": None, "resolution": None, "fault": result.cause}


class RunLog:
    def __init__(self, engine: Engine, number: int, run_id: str) -> None:
        self.run_id = run_id
        self._engine = engine
        self._number = number
        self._readings = count(1)
        self._events = count(1)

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

    def add_event(self, time: float, attempt: int, kind: str, data: Mapping[str, Any]) -> None:
        row = {"sequence": next(self._events), "time": time, "attempt": attempt, "kind": kind, "data": data}
        with transaction(self._engine) as connection:
            connection.execute(schema.events.insert(), row | {"run": self._number})

    def end(self, time: float, status: Status) -> None:
        change = schema.runs.update().where(schema.runs.c.number == self._number)
        with transaction(self._engine) as connection:
            connection.execute(change.values(status=status, ended=time))
