"""The evaluations of a run. A later revision is stored beside the earlier ones."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from time import time as now
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from acquisition.store import schema
from acquisition.store.database.failures import interpreting
from acquisition.store.integrity.chain import append, head_of, lock, to_json
from acquisition.store.runs import audit
from acquisition.store.runs.links import add_links
from analysis import InputError

COVERED = (schema.readings, schema.events, schema.requests)
_runs, _evaluations = schema.runs.c, schema.evaluations.c


@dataclass(frozen=True)
class Evaluation:
    """`amendment` holds the entries of the configuration that differ from those the run began with.

    `changes` word how it differs from the revision that it `follows`, if that is given.
    """

    result: Mapping[str, Any]
    software: Mapping[str, str]
    amendment: Mapping[str, Any] = field(default_factory=dict)
    changes: Sequence[str] = ()
    reason: str = ""
    links: Iterable[tuple[str, str]] = ()
    follows: int | None = None


class StoredRevision(NamedTuple):
    """`digest` covers the run's configuration, readings and events, this revision and the earlier ones."""

    number: int
    time: float
    user: str
    reason: str
    verdict: str | None
    digest: str
    software: Mapping[str, str]
    changes: Sequence[str]


def add(connection: Connection, run: int, user: str, evaluation: Evaluation) -> int:
    lock(connection, run)
    run_id, status = connection.execute(select(_runs.id, _runs.status).where(_runs.number == run)).one()
    latest = head_of(connection, schema.evaluations, run).length
    if evaluation.follows is not None and (evaluation.follows != latest or status == "running"):
        raise InputError(f"Run {run_id} has changed meanwhile, so nothing was stored. Try again.")
    verdict = evaluation.result["verdict"]
    texts = {
        "software": evaluation.software,
        "changes": evaluation.changes,
        "covers": {table.name: head_of(connection, table, run) for table in COVERED},
        "amendment": evaluation.amendment,
        "result": evaluation.result,
    }
    row = {"time": now(), "user": user, "reason": evaluation.reason, "verdict": verdict}
    head = append(connection, schema.evaluations, run, row | {k: to_json(v) for k, v in texts.items()})
    add_links(connection, run, evaluation.links)
    current = {"revision": head.length, "verdict": verdict}
    connection.execute(schema.runs.update().where(_runs.number == run).values(**current))
    details = current | {"digest": head.seal, "changes": evaluation.changes}
    audit.record(connection, run, user, audit.EVALUATED, run_id, evaluation.reason, **details)
    return head.length


def history(connection: Connection, run: int) -> list[StoredRevision]:
    names = "number", "time", "user", "reason", "verdict", "seal", "software", "changes"
    query = select(*(_evaluations[name] for name in names)).where(_evaluations.run == run)
    rows = connection.execute(query.order_by(_evaluations.number))
    with interpreting("A revision of the run"):
        return [StoredRevision._make((*row[:-2], *map(json.loads, row[-2:]))) for row in rows]


def part_of(connection: Connection, run: int, revision: int | None, part: str) -> tuple[int, dict[str, Any]]:
    """The number and the `amendment` or `result` of a revision: by default the newest, which may be none."""
    query = select(_evaluations.number, _evaluations[part]).where(_evaluations.run == run)
    if revision is not None:
        query = query.where(_evaluations.number == min(revision, 2**31 - 1))
    found = connection.execute(query.order_by(_evaluations.number.desc()).limit(1)).first()
    if found is None and revision is not None:
        count = head_of(connection, schema.evaluations, run).length
        raise InputError(f"This run has no revision {revision}; it has {count}. Name one of those.")
    with interpreting(f"The run's {part}"):
        return (found[0], {**json.loads(found[1])}) if found else (0, {})
