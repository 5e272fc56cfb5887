"""The audit trail: who did what to a run or to the database, when, and why."""

import getpass
import json
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from time import time as now
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from acquisition.store import schema
from acquisition.store.database.failures import StoreError
from acquisition.store.integrity.chain import append, to_json

# In a run's own chain, which travels with it. The first four say what its changing columns must hold.
STARTED, RESUMED, ENDED, EVALUATED = "started", "resumed", "ended", "evaluated"
REQUESTED, OVERRIDDEN = "requested", "overridden"
# In the database's chain. The seals in their details show that no run or standard has gone or been added.
RUN_ADDED, STANDARD_ADDED = "run added", "standard added"
RUN_EXTENDED, EXPORTED, BACKED_UP = "run extended", "exported", "backed up"
_LATEST = 3e10  # the year 2920; Windows can word no time after 3000


class AuditEntry(NamedTuple):
    """`time` is the computer's, also in a simulation. `subject` is a run's or a standard's id."""

    time: float
    user: str
    computer: str
    action: str
    subject: str
    reason: str
    details: Mapping[str, Any]


def login_name() -> str:
    try:
        return os.environ.get("GASCAL_USER", "").strip() or getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def record(
    connection: Connection,
    run: int,
    user: str,
    action: str,
    subject: str,
    reason: str = "",
    /,
    **details: Any,
) -> None:
    entry = AuditEntry(now(), user, platform.node(), action, subject, reason, {})
    append(connection, schema.audit, run, entry._asdict() | {"details": to_json(details)})


def _entry(row: Sequence[Any]) -> AuditEntry:
    time, *texts, details = row
    with suppress(TypeError, ValueError):
        entry = AuditEntry._make((time, *texts, json.loads(details)))
        if 0 <= time < _LATEST and isinstance(entry.details, dict) and all(isinstance(t, str) for t in texts):
            return entry
    raise StoreError("The audit trail has been changed from outside. `gascal verify` says where.")


def trail(connection: Connection, subject: str | None) -> list[AuditEntry]:
    """Oldest first."""
    columns = schema.audit.c
    query = select(*(columns[name] for name in AuditEntry._fields))
    query = query if subject is None else query.where(columns.subject == subject)
    rows = connection.execute(query.order_by(columns.time, columns.run, columns.number))
    return [_entry(row) for row in rows]
