"""Adding runs that are complete already, all of them or none."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from sqlalchemy import Connection, func, select

from acquisition.standards.standard import WorkingStandard
from acquisition.store import schema
from acquisition.store.database.engine import transaction
from acquisition.store.exchange.transfer import refuse_large_write
from acquisition.store.integrity.chain import append, run_seal, storable, to_json
from acquisition.store.records import RunRecord
from acquisition.store.runs import audit, revisions
from acquisition.store.runs.links import add_links
from acquisition.store.runs.register import add_standard
from acquisition.store.runs.revisions import Evaluation
from acquisition.store.store import Store, insert_run
from analysis import InputError

LOG_IMPORTED = "log imported"
_ROWS_AT_ONCE = 5000


@dataclass(frozen=True)
class WholeRun:
    """`readings` are read once, and replace the record's. No other run may have the link `unique`."""

    record: RunRecord
    readings: Iterable[Mapping[str, Any]]
    reading_count: int
    evaluation: Evaluation
    standards: Sequence[WorkingStandard]
    unique: tuple[str, str]
    reason: str
    details: Mapping[str, Any]


def _write(connection: Connection, user: str, run: WholeRun) -> str:
    """Returns the run's seal."""
    summary, run_id = run.record.summary, run.record.summary.run_id
    row: dict[str, Any] = {"id": run_id, "procedure": summary.procedure, "subject": storable(summary.subject)}
    row |= {"simulated": summary.simulated, "started": summary.started + 0.0}
    row["configuration"] = to_json(run.record.configuration)
    row |= {"seal": run_seal(row), "status": summary.status, "ended": summary.ended}
    number = insert_run(connection, row)
    add_links(connection, number, [run.unique])
    audit.record(connection, number, user, audit.STARTED, run_id)
    audit.record(connection, number, user, LOG_IMPORTED, run_id, run.reason, **run.details)
    readings = iter(run.readings)
    while some := list(islice(readings, _ROWS_AT_ONCE)):
        append(connection, schema.readings, number, *some)
    events = (event._asdict() | {"data": to_json(event.data)} for event in run.record.events)
    append(connection, schema.events, number, *events)
    for note in run.record.notes("override"):
        audit.record(
            connection, number, user, audit.OVERRIDDEN, run_id, note["reason"], finding=note["finding"]
        )
    audit.record(connection, number, user, audit.ENDED, run_id, status=summary.status, ended=summary.ended)
    revisions.add(connection, number, user, run.evaluation)
    return str(row["seal"])


def add_whole_runs(store: Store, runs: Sequence[WholeRun]) -> None:
    links = schema.links.c
    with transaction(store.engine) as connection:
        refuse_large_write(store, connection, sum(run.reading_count for run in runs))
        seals = [_write(connection, store.user, run) for run in runs]
        # From here on other writers wait, so the count below is final.
        for run, seal in zip(runs, seals, strict=True):
            run_id, (kind, target) = run.record.summary.run_id, run.unique
            for standard in run.standards:
                add_standard(connection, store.user, standard)
            audit.record(connection, schema.WHOLE_STORE, store.user, audit.RUN_ADDED, run_id, seal=seal)
            if connection.scalar(select(func.count()).where(links.kind == kind, links.target == target)) != 1:
                raise InputError("Someone has imported the same meanwhile, so nothing was stored. Try again.")
