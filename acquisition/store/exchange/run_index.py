"""Which runs differ between two databases, from one short row for each. No reading is fetched."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, case, func, select

from acquisition.store import schema
from acquisition.store.database.engine import in_parts

_runs, _heads, _readings, _audit = schema.runs.c, schema.heads.c, schema.readings.c, schema.audit.c


class IndexEntry(NamedTuple):
    """How far a run has got. Whatever is done to a run leaves an audit entry or an event."""

    number: int
    unfinished: bool
    audit_seal: str
    events_seal: str
    readings: int
    lengths: tuple[int, ...]


def _of_chain(name: str, column: Any) -> Any:
    return func.max(case((_heads.chain == name, column)))


def _count(value: object) -> int:
    """A damaged head must not stop the other runs. Copying this one names it."""
    return value if isinstance(value, int) else -1


def index_of(connection: Connection, ids: Sequence[str] | None = None) -> dict[str, IndexEntry]:
    """Of all runs, or of those among `ids` that are here."""
    query = select(
        _runs.id,
        _runs.number,
        _runs.status == "running",
        *(_of_chain(table.name, _heads.seal) for table in (schema.audit, schema.events)),
        # Not their head, which lags behind while a run goes on.
        select(func.coalesce(func.max(_readings.number), 0)).where(_readings.run == _runs.number).label("n"),
        *(_of_chain(table.name, _heads.length) for table in schema.CHAINS if table is not schema.readings),
    )
    query = query.outerjoin_from(schema.runs, schema.heads, _heads.run == _runs.number).group_by(_runs.number)
    found = {}
    for part in [query] if ids is None else (query.where(_runs.id.in_(some)) for some in in_parts(ids)):
        for run_id, number, unfinished, audit_seal, events_seal, *counts in connection.execute(part):
            lengths = tuple(map(_count, counts))
            found[run_id] = IndexEntry(number, bool(unfinished), audit_seal, events_seal, lengths[0], lengths)
    return found


def _same(ours: IndexEntry, theirs: IndexEntry) -> bool:
    return ours._replace(number=theirs.number) == theirs


def compare(ours: Mapping[str, IndexEntry], target: Connection) -> tuple[list[str], set[str]]:
    """The runs of which the target may lack something, and those of which it holds a later state."""
    theirs = index_of(target, list(ours))
    differing = [run for run, entry in ours.items() if run not in theirs or not _same(entry, theirs[run])]
    shorter = [
        run
        for run in differing
        if run in theirs
        and ours[run].lengths != theirs[run].lengths
        and all(0 <= a <= b for a, b in zip(ours[run].lengths, theirs[run].lengths, strict=True))
    ]
    behind = set()
    for some in in_parts(shorter):
        query = select(_audit.seal).where(_audit.run.in_([theirs[run].number for run in some]))
        held = set(target.scalars(query.where(_audit.seal.in_([ours[run].audit_seal for run in some]))))
        behind |= {run for run in some if ours[run].audit_seal in held}
    return sorted(set(differing) - behind), behind
