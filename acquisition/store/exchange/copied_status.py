"""A copy cannot see the lock of a run that has not ended, so it is told whether the run was still running."""

from sqlalchemy import Connection, select

from acquisition.store import schema
from acquisition.store.exchange.sealed_records import object_in
from acquisition.store.integrity.chain import head_of
from acquisition.store.runs import audit

_RUNNING, _INTERRUPTED = "seen running", "seen interrupted"
_audit = schema.audit.c


def record(connection: Connection, run: int, run_id: str, user: str, reason: str, running: bool) -> None:
    entries = head_of(connection, schema.audit, run).length
    action = _RUNNING if running else _INTERRUPTED
    audit.record(connection, schema.WHOLE_STORE, user, action, run_id, reason, entries=entries)


def seen_running(connection: Connection, run: int, run_id: str) -> bool:
    """That entry is outdated when the run's own audit trail goes on, as it does on a resume."""
    query = select(_audit.action, _audit.details).where(
        _audit.subject == run_id,
        _audit.run == schema.WHOLE_STORE,
        _audit.action.in_((_RUNNING, _INTERRUPTED)),
    )
    last = connection.execute(query.order_by(_audit.number.desc()).limit(1)).first()
    if last is None or last.action != _RUNNING:
        return False
    return bool(object_in(last.details).get("entries") == head_of(connection, schema.audit, run).length)


def copied_runs(connection: Connection) -> set[str]:
    """Those that began elsewhere. Only their entry gives a reason: where they came from."""
    added = _audit.run == schema.WHOLE_STORE, _audit.action == audit.RUN_ADDED, _audit.reason != ""
    return set(connection.scalars(select(_audit.subject).where(*added)))
