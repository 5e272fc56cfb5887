"""The tables as they are today. The migrations create them, with the triggers that keep them append-only.

Times are seconds since 1970 in UTC. JSON is kept as text, so that every database gives back the very
characters that were sealed.
"""

from typing import Any

from sqlalchemy import Boolean, Column, Double, ForeignKey, Index, Integer, MetaData, Table, Text

metadata = MetaData()
# In place of a run's number, for the audit entries about the database as a whole.
WHOLE_STORE = 0


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def _chained(name: str, *columns: Column[Any] | Index, of_runs_only: bool = True, **options: Any) -> Table:
    """Each run's rows are numbered from 1, and each row's seal covers those before it."""
    owner = [ForeignKey("runs.number")] if of_runs_only else []
    key = Column("run", Integer, *owner, primary_key=True), Column("number", Integer, primary_key=True)
    return Table(name, metadata, *key, *columns, *_required(seal=Text), **options)


runs = Table(
    "runs",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    *_required(procedure=Text, subject=Text, simulated=Boolean, started=Double),
    Column("ended", Double),
    *_required(status=Text),
    Column("verdict", Text),
    # The valid evaluation. There is none while the run goes on.
    Column("revision", Integer),
    *_required(seal=Text, configuration=Text),
    Index("runs_by_start", "started"),
)
# What a run's seal covers. Its other columns change, and follow from its audit trail.
RUN_HEADER = ("id", "procedure", "subject", "simulated", "started", "configuration")

readings = _chained(
    "readings",
    *_required(
        time=Double, attempt=Integer, phase=Text, scan=Integer, instrument=Text, channel=Text, raw=Text
    ),
    Column("value", Double),
    Column("unit", Text),
    Column("resolution", Double),
    Column("fault", Text),
    sqlite_with_rowid=False,
)
events = _chained("events", *_required(time=Double, attempt=Integer, kind=Text, data=Text))
requests = _chained(
    "requests", *_required(time=Double, kind=Text, step=Text, reason=Text, user=Text, replaces=Text)
)
links = _chained("links", *_required(kind=Text, target=Text), Index("links_by_target", "kind", "target"))
evaluations = _chained(
    "evaluations",
    *_required(time=Double, user=Text, reason=Text),
    Column("verdict", Text),
    *_required(software=Text, changes=Text, covers=Text, amendment=Text, result=Text),
)
certificates = _chained(
    "certificates",
    # Two benches may have issued the same number. Of those that share one, all but one are replaced.
    *_required(id=Text, time=Double, revision=Integer, data=Text, documents=Text),
    Index("certificates_by_id", "id"),
)
audit = _chained(
    "audit",
    *_required(time=Double, user=Text, computer=Text, action=Text, subject=Text, reason=Text, details=Text),
    Index("audit_by_subject", "subject"),
    of_runs_only=False,
)
CHAINS = (readings, events, requests, links, evaluations, certificates, audit)

# Where each chain ends, so that a missing last row shows.
heads = Table(
    "heads",
    metadata,
    Column("run", Integer, primary_key=True),
    Column("chain", Text, primary_key=True),
    *_required(length=Integer, seal=Text),
)

standards = Table(
    "standards",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    *_required(serial=Text, time=Double, data=Text),
)
# What the seal in a standard's audit entry covers.
STANDARD_CONTENT = ("id", "serial", "time", "data")
