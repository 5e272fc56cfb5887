"""Format 1: runs with their chains of rows, the audit trail, and the register of standards."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None
_REFUSAL = "'the record is append-only'"


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _forbid(name: str, change: str, table: str, each: str = "ROW") -> None:
    if op.get_bind().dialect.name == "sqlite":
        action = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    else:
        action = f"FOR EACH {each} EXECUTE FUNCTION gascal_refuse()"
    op.execute(f"CREATE TRIGGER {table}_{name} BEFORE {change} ON {table} {action}")


def _keep_rows(table: str) -> None:
    _forbid("keep", "DELETE", table)
    if op.get_bind().dialect.name != "sqlite":
        _forbid("whole", "TRUNCATE", table, "STATEMENT")


def _chained(name: str, *columns: sa.Column[Any], of_runs_only: bool = True, **options: Any) -> None:
    owner = [sa.ForeignKey("runs.number")] if of_runs_only else []
    op.create_table(
        name,
        sa.Column("run", sa.Integer, *owner, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        *columns,
        *_required(seal=sa.Text),
        **options,
    )
    _keep_rows(name)
    _forbid("fix", "UPDATE", name)


def upgrade() -> None:
    text, real, whole = sa.Text, sa.Double, sa.Integer
    if op.get_bind().dialect.name != "sqlite":
        op.execute(
            "CREATE FUNCTION gascal_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"RAISE EXCEPTION {_REFUSAL} USING ERRCODE = 'integrity_constraint_violation'; END $$"
        )
    op.create_table(
        "runs",
        sa.Column("number", whole, primary_key=True),
        sa.Column("id", text, nullable=False, unique=True),
        *_required(procedure=text, subject=text, simulated=sa.Boolean, started=real),
        sa.Column("ended", real),
        *_required(status=text),
        sa.Column("verdict", text),
        sa.Column("revision", whole),
        *_required(seal=text, configuration=text),
    )
    op.create_index("runs_by_start", "runs", ["started"])
    _keep_rows("runs")
    _forbid(
        "fix", "UPDATE OF number, id, procedure, subject, simulated, started, seal, configuration", "runs"
    )

    _chained(
        "readings",
        *_required(time=real, attempt=whole, phase=text, scan=whole, instrument=text, channel=text, raw=text),
        sa.Column("value", real),
        sa.Column("unit", text),
        sa.Column("resolution", real),
        sa.Column("fault", text),
        sqlite_with_rowid=False,
    )
    _chained("events", *_required(time=real, attempt=whole, kind=text, data=text))
    _chained("requests", *_required(time=real, kind=text, step=text, reason=text, user=text, replaces=text))
    _chained("links", *_required(kind=text, target=text))
    op.create_index("links_by_target", "links", ["kind", "target"])
    _chained(
        "evaluations",
        *_required(time=real, user=text, reason=text),
        sa.Column("verdict", text),
        *_required(software=text, changes=text, covers=text, amendment=text, result=text),
    )
    _chained("certificates", *_required(id=text, time=real, revision=whole, data=text, documents=text))
    op.create_index("certificates_by_id", "certificates", ["id"])
    _chained(
        "audit",
        *_required(time=real, user=text, computer=text, action=text, subject=text, reason=text, details=text),
        of_runs_only=False,
    )
    op.create_index("audit_by_subject", "audit", ["subject"])

    heads = op.create_table(
        "heads",
        sa.Column("run", whole, primary_key=True),
        sa.Column("chain", text, primary_key=True),
        *_required(length=whole, seal=text),
    )
    op.bulk_insert(heads, [{"run": 0, "chain": "audit", "length": 0, "seal": ""}])
    _keep_rows("heads")

    op.create_table(
        "standards",
        sa.Column("number", whole, primary_key=True),
        sa.Column("id", text, nullable=False, unique=True),
        *_required(serial=text, time=real, data=text),
    )
    _keep_rows("standards")
    _forbid("fix", "UPDATE", "standards")
