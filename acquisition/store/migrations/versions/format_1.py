"""Format 1: runs, readings, events, evaluations, standards, links and requests."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _key(counter: str) -> list[sa.Column[int]]:
    return [
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.number"), primary_key=True),
        sa.Column(counter, sa.Integer, primary_key=True),
    ]


def _forbid(name: str, change: str, table: str) -> None:
    op.execute(
        f"CREATE TRIGGER {table}_{name} BEFORE {change} ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END"
    )


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(procedure=sa.Text, subject=sa.Text, simulated=sa.Boolean, started=sa.Double),
        sa.Column("ended", sa.Double),
        *_required(status=sa.Text),
        sa.Column("verdict", sa.Text),
        *_required(configuration=sa.JSON),
    )
    op.create_table(
        "readings",
        *_key("sequence"),
        *_required(time=sa.Double, attempt=sa.Integer, phase=sa.Text, scan=sa.Integer),
        *_required(instrument=sa.Text, channel=sa.Text, raw=sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("unit", sa.Text),
        sa.Column("resolution", sa.Double),
        sa.Column("fault", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        *_key("sequence"),
        *_required(time=sa.Double, attempt=sa.Integer, kind=sa.Text, data=sa.JSON),
    )
    op.create_table(
        "evaluations", *_key("revision"), *_required(time=sa.Double, software=sa.JSON, result=sa.JSON)
    )

    op.create_table(
        "standards",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(serial=sa.Text, time=sa.Double, data=sa.JSON),
    )
    op.create_table(
        "links",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("target", sa.Text, primary_key=True),
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.number"), primary_key=True),
    )
    op.create_table(
        "requests",
        *_key("number"),
        *_required(
            time=sa.Double, kind=sa.Text, step=sa.Text, reason=sa.Text, user=sa.Text, replaces=sa.Text
        ),
    )

    for table in ("readings", "events", "evaluations", "standards", "links", "requests"):
        _forbid("keep", "DELETE", table)
        _forbid("fix", "UPDATE", table)
    _forbid("keep", "DELETE", "runs")
    _forbid("fix", "UPDATE OF number, id, procedure, subject, simulated, started, configuration", "runs")
