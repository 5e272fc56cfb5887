"""Starting, finding and loading runs."""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from time import time as now
from typing import Any, Self

from filelock import FileLock
from sqlalchemy import Connection, Select, func, select

from acquisition.locks import is_locked, try_lock
from acquisition.store import schema
from acquisition.store.database import StoreError, open_database, transaction
from acquisition.store.records import (
    SETTLING,
    Event,
    Request,
    RequestKind,
    RunRecord,
    RunSummary,
    StoredReading,
)
from acquisition.store.register import Register
from acquisition.store.run_log import RunLog, last_time_of, requests_after
from analysis import InputError

LAST = "last"
_runs, _evaluations = schema.runs.c, schema.evaluations.c
_SUMMARY = select(_runs.id, *(_runs[name] for name in RunSummary._fields[1:]))


def _number_of(connection: Connection, run: str) -> int:
    query = select(_runs.number, _runs.id).order_by(_runs.number.desc())
    if run == LAST:
        found = connection.execute(query.limit(1)).all()
    else:
        found = connection.execute(query.where(_runs.id == run)).all()
        found = (
            found or connection.execute(query.where(_runs.id.contains(run, autoescape=True)).limit(2)).all()
        )
    if not found or not run:
        raise InputError(f"There is no run '{run}' in this database. `gascal runs` lists them.")
    if len(found) > 1:
        raise InputError(
            f"'{run}' fits several runs, such as {found[0].id} and {found[1].id}. Give more of it."
        )
    return int(found[0].number)


def _pending(connection: Connection, number: int) -> list[Request]:
    asked, events = requests_after(connection, number, 0), schema.events.c
    if not asked:
        return []
    # A run notes each request once, in order.
    taken = connection.scalar(select(func.count()).where(events.run == number, events.kind == "request"))
    return [request for request in asked[taken:] if request.kind != "pause"]


def _awaits_repeat(connection: Connection, run: str) -> bool:
    return any(request.kind == "repeat" for request in _pending(connection, _number_of(connection, run)))


def _readings_of(number: int) -> Select[Any]:
    columns = schema.readings.c
    wanted = (columns[name] for name in StoredReading._fields)
    return select(*wanted).where(columns.run == number).order_by(columns.sequence)


class Store:
    """A database of runs. A run is named by its id, by any part of it that is unique, or by "last"."""

    def __init__(self, location: str | Path, *, create: bool = True) -> None:
        self._engine = open_database(location, create=create)
        self._locks = Path(f"{Path(str(self._engine.url.database)).resolve()}-locks")
        self.register = Register(self._engine)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def start_run(
        self,
        procedure: str,
        subject: str,
        configuration: Mapping[str, Any],
        *,
        simulated: bool,
        time: float,
        links: Iterable[tuple[str, str]] = (),
    ) -> RunLog:
        # The random part keeps ids apart when the records of many benches meet.
        run_id = f"{datetime.fromtimestamp(time, UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        row = {"id": run_id, "procedure": procedure, "subject": subject, "simulated": simulated}
        row |= {"started": time, "status": "running", "configuration": configuration}
        lock = self._claim(run_id)
        with transaction(self._engine) as connection:
            number = connection.execute(schema.runs.insert().returning(_runs.number), row).scalar_one()
            for kind, target in set(links):
                connection.execute(schema.links.insert(), {"kind": kind, "target": target, "run": number})
        return RunLog(self._engine, number, run_id, lock)

    def _claim(self, run_id: str) -> FileLock:
        try:
            lock = try_lock(self._locks / f"{run_id}.lock")
        except OSError as error:
            raise StoreError(
                f"{self._locks}: cannot be written ({error.strerror}). Check the disk."
            ) from None
        if lock is None:
            raise InputError(f"Run {run_id} is running in another process. `gascal pause` stops it.")
        return lock

    def _summary(self, row: Iterable[Any]) -> RunSummary:
        summary = self._as_its_lock_says(RunSummary._make(row))
        with transaction(self._engine) as connection:
            if not _awaits_repeat(connection, summary.run_id):
                return summary
        return summary._replace(
            verdict=None, status="reopened" if summary.status == "finished" else summary.status
        )

    def _as_its_lock_says(self, summary: RunSummary) -> RunSummary:
        if summary.status != "running" or is_locked(self._locks / f"{summary.run_id}.lock"):
            return summary
        # Its process may have ended in good order since the row was read.
        with transaction(self._engine) as connection:
            summary = RunSummary._make(connection.execute(_SUMMARY.where(_runs.id == summary.run_id)).one())
        return summary._replace(status="interrupted") if summary.status == "running" else summary

    def reopen_run(self, run: str) -> RunLog:
        with transaction(self._engine) as connection:
            number = _number_of(connection, run)
            run_id = connection.execute(select(_runs.id).where(_runs.number == number)).scalar_one()
        return RunLog(self._engine, number, run_id, self._claim(run_id))

    def last_time(self, run: str) -> float:
        with transaction(self._engine) as connection:
            return last_time_of(connection, _number_of(connection, run))

    def requests(self, run: str, after: int = 0) -> list[Request]:
        with transaction(self._engine) as connection:
            return requests_after(connection, _number_of(connection, run), after)

    def add_request(
        self, run: str, kind: RequestKind, step: str, reason: str, user: str, replaces: str = ""
    ) -> Request:
        with transaction(self._engine) as connection:
            number = _number_of(connection, run)
            request = Request(
                len(requests_after(connection, number, 0)) + 1, now(), kind, step, reason, user, replaces
            )
            connection.execute(schema.requests.insert(), request._asdict() | {"run": number})
        return request

    def runs(self, limit: int | None = None) -> list[RunSummary]:
        """The newest first."""
        with transaction(self._engine) as connection:
            rows = connection.execute(_SUMMARY.order_by(_runs.number.desc()).limit(limit))
            found = rows.all()
        return [self._summary(row) for row in found]

    def load(self, run: str) -> RunRecord:
        """A run without the readings taken while settling. It may still be running."""
        columns = schema.events.c
        with transaction(self._engine) as connection:
            number = _number_of(connection, run)
            query = _SUMMARY.add_columns(_runs.configuration).where(_runs.number == number)
            *summary, configuration = connection.execute(query).one()
            pending = _pending(connection, number)
            # Events come before readings, so a step that shows as finished has all of its readings.
            query = select(*(columns[name] for name in Event._fields)).where(columns.run == number)
            events = [Event(*row) for row in connection.execute(query.order_by(columns.sequence))]
            rows = connection.execute(_readings_of(number).where(schema.readings.c.phase != SETTLING))
            readings = [StoredReading._make(row) for row in rows]
        taken = sum(event.kind == "request" for event in events)  # it may have taken some meanwhile
        pending = [request for request in pending if request.number > taken]
        return RunRecord(self._summary(summary), configuration, events, readings, pending)

    def readings(self, run: str) -> Iterator[StoredReading]:
        """Every raw reading of a run, in the order taken."""
        with transaction(self._engine) as connection:
            for row in connection.execute(_readings_of(_number_of(connection, run))):
                yield StoredReading._make(row)

    def add_evaluation(
        self, run: str, result: Mapping[str, Any], software: Mapping[str, str], time: float
    ) -> int:
        """Keep a result beside the earlier ones, and return its revision."""
        with transaction(self._engine) as connection:
            number = _number_of(connection, run)
            latest = connection.scalar(
                select(func.max(_evaluations.revision)).where(_evaluations.run == number)
            )
            row = {"run": number, "revision": (latest or 0) + 1, "time": time}
            connection.execute(schema.evaluations.insert(), row | {"software": software, "result": result})
            connection.execute(
                schema.runs.update().where(_runs.number == number).values(verdict=result["verdict"])
            )
        return int(row["revision"])

    def verdicts(self, run: str) -> list[str | None]:
        """That of every stored result, from revision 1 on."""
        with transaction(self._engine) as connection:
            query = select(_evaluations.result).where(_evaluations.run == _number_of(connection, run))
            return [each["verdict"] for each in connection.scalars(query.order_by(_evaluations.revision))]

    def evaluation(self, run: str) -> Mapping[str, Any] | None:
        """The newest stored result, unless the run has gone on since or is to repeat a point."""
        with transaction(self._engine) as connection:
            if _awaits_repeat(connection, run):
                return None
            query = (
                select(_evaluations.result)
                .join(schema.runs)
                .where(_runs.number == _number_of(connection, run))
            )
            query = query.where(_evaluations.time >= _runs.ended)
            result: Mapping[str, Any] | None = connection.scalar(
                query.order_by(_evaluations.revision.desc()).limit(1)
            )
            return result
