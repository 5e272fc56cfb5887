"""Starting, finding and loading runs."""

import json
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from time import time as now
from typing import TYPE_CHECKING, Any, Self

from sqlalchemy import Connection, Select, select

from acquisition.store import schema
from acquisition.store.database.engine import among, in_parts, open_database, snapshot, transaction
from acquisition.store.database.failures import StoreError, interpreting
from acquisition.store.database.locations import Location, locks_folder, name_of
from acquisition.store.exchange import copied_status
from acquisition.store.integrity.chain import append, empty_head, run_seal, storable, to_json
from acquisition.store.records import (
    RUNNING_WHEN_COPIED,
    SETTLING,
    Event,
    Request,
    RequestKind,
    RunRecord,
    RunSummary,
    StoredReading,
)
from acquisition.store.runs import audit, revisions
from acquisition.store.runs.item_verdicts import ItemVerdicts, item_verdicts, verdicts_of
from acquisition.store.runs.links import Search, add_links
from acquisition.store.runs.register import Register, add_standard
from acquisition.store.runs.requests import awaiting_repeats, pending_requests
from acquisition.store.runs.revisions import Evaluation, StoredRevision
from acquisition.store.runs.run_log import RunLog, last_time_of
from analysis import InputError

if TYPE_CHECKING:
    from filelock import FileLock

    from acquisition.standards.standard import WorkingStandard

LAST = "last"
_runs = schema.runs.c
_SUMMARY = select(_runs.id, *(_runs[name] for name in RunSummary._fields[1:]))
_NEWEST_FIRST = _runs.started.desc(), _runs.number.desc()


def new_run_id(time: float) -> str:
    """The random part keeps ids apart when the records of many benches meet."""
    return f"{datetime.fromtimestamp(time, UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def run_names(runs: Iterable[str]) -> list[str]:
    """A script may give one name in place of a list, and its letters would each fit some run."""
    return [runs] if isinstance(runs, str) else list(runs)


def number_of(connection: Connection, run: str) -> int:
    query, run = select(_runs.number, _runs.id), storable(run)
    if run == LAST:
        found = connection.execute(query.order_by(_runs.number.desc()).limit(1)).all()
    else:
        # Ordered by id, the search stays in the index and reads none of the runs' large rows.
        partly = query.where(_runs.id.icontains(run, autoescape=True)).order_by(_runs.id.desc())
        found = connection.execute(query.where(_runs.id == run)).all()
        found = found or connection.execute(partly.limit(2)).all()
    if not found or not run:
        raise InputError(f"There is no run '{run}' in this database. `gascal runs` lists them.")
    if len(found) > 1:
        raise InputError(
            f"'{run}' fits several runs, such as {found[0].id} and {found[1].id}. Give more of it."
        )
    return int(found[0].number)


def id_of(connection: Connection, run: str) -> str:
    return str(connection.scalar(select(_runs.id).where(_runs.number == number_of(connection, run))))


def insert_run(connection: Connection, row: Mapping[str, Any]) -> int:
    """A run with empty chains.

    The caller adds the database's audit entry, last, as that locks everyone out.
    """
    number: int = connection.execute(schema.runs.insert().returning(_runs.number), dict(row)).scalar_one()
    heads = [{"run": number, "chain": t.name, **empty_head(row["seal"], t)._asdict()} for t in schema.CHAINS]
    connection.execute(schema.heads.insert(), heads)
    return number


def _readings_of(number: int) -> Select[Any]:
    columns = schema.readings.c
    wanted = (columns[name] for name in StoredReading._fields)
    return select(*wanted).where(columns.run == number).order_by(columns.number)


class Store:
    """A database of runs. A run is named by its id, by any part of it that is unique, or by "last".

    `user` goes into the audit trail; by default it is GASCAL_USER, or else the login name. `location` is
    fit for messages, as it has no password; `engine.url` opens the same database again.
    """

    def __init__(self, location: Location, *, create: bool = True, user: str = "") -> None:
        self.location = name_of(location)
        self.engine = open_database(location, create=create)
        self.user = user.strip() or audit.login_name()
        self.register = Register(self.engine, self.user)
        self._locks = locks_folder(self.engine.url)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.engine.dispose()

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
        run_id = new_run_id(time)
        row: dict[str, Any] = {"id": run_id, "procedure": storable(procedure), "subject": storable(subject)}
        row |= {"simulated": bool(simulated), "started": time + 0.0, "configuration": to_json(configuration)}
        row |= {"status": "running", "seal": run_seal(row)}
        lock = self._claim(run_id)
        with transaction(self.engine) as connection:
            number = insert_run(connection, row)
            add_links(connection, number, links)
            audit.record(connection, number, self.user, audit.STARTED, run_id)
            audit.record(connection, schema.WHOLE_STORE, self.user, audit.RUN_ADDED, run_id, seal=row["seal"])
        return RunLog(self.engine, number, run_id, lock, self.user)

    def _claim(self, run_id: str) -> "FileLock":
        from acquisition.locks import try_lock

        try:
            lock = try_lock(self._locks / f"{run_id}.lock")
        except OSError as error:
            raise StoreError(
                f"{self._locks}: cannot be written ({error.strerror}). Check the disk."
            ) from None
        if lock is None:
            raise InputError(f"Run {run_id} is running in another process. `gascal pause` stops it.")
        return lock

    def _summaries(self, rows: Sequence[Iterable[Any]]) -> list[RunSummary]:
        found = [
            self._as_its_lock_says(r) if r.status == "running" else r for r in map(RunSummary._make, rows)
        ]
        with transaction(self.engine) as connection:
            waiting = awaiting_repeats(connection, [each.run_id for each in found])
        return [
            each._replace(verdict=None, status="reopened" if each.status == "finished" else each.status)
            if each.run_id in waiting
            else each
            for each in found
        ]

    def _as_its_lock_says(self, summary: RunSummary) -> RunSummary:
        from acquisition.locks import is_locked

        run_id = summary.run_id
        if is_locked(self._locks / f"{run_id}.lock"):
            return summary
        # Its process may have ended in good order since the row was read.
        with transaction(self.engine) as connection:
            summary = RunSummary._make(connection.execute(_SUMMARY.where(_runs.id == run_id)).one())
            if summary.status != "running":
                return summary
            seen = copied_status.seen_running(connection, number_of(connection, run_id), run_id)
        return summary._replace(status=RUNNING_WHEN_COPIED if seen else "interrupted")

    def copied_runs(self) -> set[str]:
        """The ids of the runs that began in another database."""
        with transaction(self.engine) as connection:
            return copied_status.copied_runs(connection)

    def reopen_run(self, run: str) -> RunLog:
        with transaction(self.engine) as connection:
            run_id = id_of(connection, run)
            number = number_of(connection, run_id)
        return RunLog(self.engine, number, run_id, self._claim(run_id), self.user)

    def last_time(self, run: str) -> float:
        with transaction(self.engine) as connection:
            return last_time_of(connection, number_of(connection, run))

    def add_request(
        self, run: str, kind: RequestKind, step: str, reason: str, user: str = "", replaces: str = ""
    ) -> Request:
        request = Request(0, now(), kind, step, reason, user or self.user, replaces)
        with transaction(self.engine) as connection:
            run_id = id_of(connection, run)
            number = number_of(connection, run_id)
            head = append(connection, schema.requests, number, request._asdict())
            audit.record(
                connection, number, request.user, audit.REQUESTED, run_id, reason, kind=kind, step=step
            )
        return request._replace(number=head.length)

    def runs(
        self, limit: int | None = None, search: Search | None = None, offset: int = 0
    ) -> list[RunSummary]:
        """The newest first."""
        search, limit = search or Search(), limit and min(limit, 2**31 - 1)
        query = _SUMMARY.where(*search.conditions()).order_by(*_NEWEST_FIRST)
        if search.serial is None or search.verdict is None:
            return self._listed(query.limit(limit).offset(offset))
        found = self._with_item(self._listed(query), search.serial, search.verdict)
        return list(islice(found, offset, None if limit is None else offset + limit))

    def _listed(self, query: Select[Any]) -> list[RunSummary]:
        with transaction(self.engine) as connection:
            rows = connection.execute(query).all()
        return self._summaries(rows)

    def _with_item(self, runs: Sequence[RunSummary], serial: str, verdict: str) -> Iterator[RunSummary]:
        for part in in_parts(runs):
            items = self.item_verdicts(part)
            yield from (run for run in part if verdict in verdicts_of(serial, run, items[run.run_id]))

    def item_verdicts(self, runs: Sequence[RunSummary]) -> dict[str, ItemVerdicts]:
        """By run id and serial number. A run whose procedure names no items has none."""
        with transaction(self.engine) as connection:
            return item_verdicts(connection, runs)

    def summaries(self, run_ids: Collection[str]) -> list[RunSummary]:
        """Of those of these runs that are here, the newest first. The ids must be whole."""
        query, wanted = _SUMMARY.where(among(_runs.id, run_ids)).order_by(*_NEWEST_FIRST), set(run_ids)
        with transaction(self.engine) as connection:
            found = [row for row in connection.execute(query) if row.id in wanted]
        return self._summaries(found)

    def summary(self, run: str) -> RunSummary:
        with transaction(self.engine) as connection:
            row = connection.execute(_SUMMARY.where(_runs.number == number_of(connection, run))).one()
        return self._summaries([row])[0]

    def configuration(self, run: str, revision: int | None = None) -> dict[str, Any]:
        """Bench, plan and the rest, as the newest revision has amended them, or the revision named."""
        with transaction(self.engine) as connection:
            number = number_of(connection, run)
            query = select(_runs.configuration).where(_runs.number == number)
            stored = connection.execute(query).scalar_one()
            _, amendment = revisions.part_of(connection, number, revision, "amendment")
        with interpreting(f"Run {run}"):
            return {**json.loads(stored), **amendment}

    def load(self, run: str, revision: int | None = None) -> RunRecord:
        """A run without the readings taken while settling. It may still be running.

        Its configuration is as the newest revision has amended it, or the revision named.
        """
        columns = schema.events.c
        with transaction(self.engine) as connection:
            number = number_of(connection, run)
            query = _SUMMARY.add_columns(_runs.configuration).where(_runs.number == number)
            *summary, configuration = connection.execute(query).one()
            revision, amendment = revisions.part_of(connection, number, revision, "amendment")
            pending = pending_requests(connection, number)
            # Events come before readings, so a step that shows as finished has all of its readings.
            query = select(*(columns[name] for name in Event._fields)).where(columns.run == number)
            event_rows = connection.execute(query.order_by(columns.number)).all()
            rows = connection.execute(_readings_of(number).where(schema.readings.c.phase != SETTLING))
            readings = list(map(StoredReading._make, rows.all()))
        with interpreting(f"Run {summary[0]}"):
            events = [Event(time, attempt, kind, {**json.loads(x)}) for time, attempt, kind, x in event_rows]
            amended = json.loads(configuration) | amendment
        taken = sum(event.kind == "request" for event in events)  # it may have taken some meanwhile
        pending = [request for request in pending if request.number > taken]
        return RunRecord(
            self._summaries([summary])[0], amended, events, readings, pending, revision, amendment
        )

    def readings(self, run: str) -> Iterator[StoredReading]:
        """Every raw reading of a run, in the order taken."""
        with snapshot(self.engine) as connection:
            for row in connection.execute(_readings_of(number_of(connection, run))):
                yield StoredReading._make(row)

    def add_evaluation(
        self, run: str, evaluation: Evaluation, standards: Iterable["WorkingStandard"] = ()
    ) -> int:
        """Keep a result beside the earlier ones, and return its revision.

        `standards` are registered with it.
        """
        with transaction(self.engine) as connection:
            revision = revisions.add(connection, number_of(connection, run), self.user, evaluation)
            for standard in standards:
                add_standard(connection, self.user, standard, evaluation.reason)
        return revision

    def revisions(self, run: str) -> list[StoredRevision]:
        """From revision 1 on."""
        with transaction(self.engine) as connection:
            return revisions.history(connection, number_of(connection, run))

    def evaluation(self, run: str, revision: int | None = None) -> Mapping[str, Any] | None:
        """The result of a revision.

        By default the newest, unless the run has gone on or is to repeat a point.
        """
        with transaction(self.engine) as connection:
            number = number_of(connection, run)
            if revision is None:
                query = select(_runs.id, _runs.revision).where(_runs.number == number)
                run_id, revision = connection.execute(query).one()
                if revision is None or awaiting_repeats(connection, [run_id]):
                    return None
            revision, result = revisions.part_of(connection, number, revision, "result")
        return result | {"revision": revision}

    def note(self, action: str, subject: str, reason: str = "", /, **details: Any) -> None:
        """An entry in the database's own audit trail, for what changes no run."""
        with transaction(self.engine) as connection:
            audit.record(connection, schema.WHOLE_STORE, self.user, action, subject, reason, **details)

    def audit_trail(self, run: str | None = None) -> list[audit.AuditEntry]:
        """Of one run, or of everything. Oldest first."""
        with transaction(self.engine) as connection:
            return audit.trail(connection, None if run is None else id_of(connection, run))
