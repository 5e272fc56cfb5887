"""The pauses, skips and repeats that have been asked of runs, and which of them still wait."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, func, select

from acquisition.store import schema
from acquisition.store.database.engine import among
from acquisition.store.records import Request

_requests, _events, _runs = schema.requests.c, schema.events.c, schema.runs.c
_ALL = select(*(_requests[name] for name in Request._fields)).order_by(_requests.number)
# A run notes each request once, in order.
_TAKEN = select(func.count()).where(_events.run == _requests.run, _events.kind == "request")
_WAITING = _requests.number > _TAKEN.scalar_subquery()
AWAITS_REPEAT: ColumnElement[bool] = (
    select(_requests.run).where(_requests.run == _runs.number, _requests.kind == "repeat", _WAITING).exists()
)


def requests_after(connection: Connection, run: int, after: int) -> list[Request]:
    query = _ALL.where(_requests.run == run, _requests.number > after)
    return [Request._make(row) for row in connection.execute(query)]


def pending_requests(connection: Connection, run: int) -> list[Request]:
    """The skips and repeats that the run has not taken up yet."""
    query = _ALL.where(_requests.run == run, _requests.kind != "pause", _WAITING)
    return [Request._make(row) for row in connection.execute(query)]


def awaiting_repeats(connection: Connection, run_ids: Collection[str]) -> set[str]:
    found = connection.scalars(select(_runs.id).where(among(_runs.id, run_ids), AWAITS_REPEAT))
    return set(found).intersection(run_ids)
