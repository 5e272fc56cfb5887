"""The tables as they are today. The migrations create them, with the triggers that keep them append-only.

Times are seconds since 1970 in UTC.
"""

from sqlalchemy import JSON, Boolean, Column, Double, ForeignKey, Integer, MetaData, Table, Text

metadata = MetaData()


def _run() -> Column[int]:
    return Column("run", Integer, ForeignKey("runs.number"), primary_key=True)


runs = Table(
    "runs",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("procedure", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("started", Double, nullable=False),
    Column("ended", Double),
    Column("status", Text, nullable=False),
    Column("verdict", Text),
    Column("configuration", JSON, nullable=False),
)

readings = Table(
    "readings",
    metadata,
    _run(),
    Column("sequence", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("phase", Text, nullable=False),
    Column("scan", Integer, nullable=False),
    Column("instrument", Text, nullable=False),
    Column("channel", Text, nullable=False),
    Column("raw", Text, nullable=False),
    Column("value", Double),
    Column("unit", Text),
    Column("resolution", Double),
    Column("fault", Text),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    _run(),
    Column("sequence", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("data", JSON, nullable=False),
)

evaluations = Table(
    "evaluations",
    metadata,
    _run(),
    Column("revision", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("software", JSON, nullable=False),
    Column("result", JSON, nullable=False),
)

standards = Table(
    "standards",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("serial", Text, nullable=False),
    Column("time", Double, nullable=False),
    Column("data", JSON, nullable=False),
)

links = Table(
    "links",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("target", Text, primary_key=True),
    _run(),
)

requests = Table(
    "requests",
    metadata,
    _run(),
    Column("number", Integer, primary_key=True),
    Column("time", Double, nullable=False),
    Column("kind", Text, nullable=False),
    Column("step", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("user", Text, nullable=False),
    Column("replaces", Text, nullable=False),
)
