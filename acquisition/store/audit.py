"""The audit trail: who did what to a run or to the database, when, and why."""

import getpass
import json
import os
import platform
from collections.abc import Mapping
from time import time as now
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from acquisition.store import schema
from acquisition.store.chain import append, to_json

# In a run's own chain, which travels with it. The first four say what its changing columns must hold.
STARTED, RESUMED, ENDED, EVALUATED = "started", "resumed", "ended", "evaluated"
REQUESTED, OVERRIDDEN = "requested", "overridden"
# In the database's chain. The seals in their details show that no run or standard has gone or been added.
RUN_ADDED, STANDARD_ADDED = "run added", "standard added"
RUN_EXTENDED, EXPORTED, BACKED_UP = "run extended", "exported", "backed up"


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


def trail(connection: Connection, subject: str | None) -> list[AuditEntry]:
    """Oldest first."""
    columns = schema.audit.c
    query = select(*(columns[name] for name in AuditEntry._fields))
    query = query if subject is None else query.where(columns.subject == subject)
    rows = connection.execute(query.order_by(columns.time, columns.run, columns.number))
    return [AuditEntry._make((*row[:-1], json.loads(row.details))) for row in rows]
