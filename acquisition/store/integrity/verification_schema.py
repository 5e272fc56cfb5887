"""Whether a database still has its tables, and the triggers that keep them append-only."""

import re
from collections.abc import Iterator

from sqlalchemy import Connection, inspect

from acquisition.store import schema
from acquisition.store.integrity.seals import Change

_FIXED = "number, id, procedure, subject, simulated, started, seal, configuration"
_REFUSALS = {
    "sqlite": r"BEGIN SELECT RAISE\(ABORT, '[^']*'\); END",
    "postgresql": r"FOR EACH \w+ EXECUTE FUNCTION \S*gascal_refuse\(\) BEGIN RAISE EXCEPTION [^;]*; END",
}
_TRIGGERS = {
    "sqlite": "SELECT tbl_name, name, sql, 1 FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": """
        SELECT relname, tgname, pg_get_triggerdef(t.oid) || ' ' || prosrc, tgenabled IN ('O', 'A')
        FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid JOIN pg_proc p ON p.oid = tgfoid
        WHERE NOT tgisinternal AND pg_table_is_visible(c.oid)""",
}


def table_changes(connection: Connection) -> Iterator[Change]:
    inspector = inspect(connection)
    present = inspector.get_table_names()
    for name, table in schema.metadata.tables.items():
        if name not in present:
            yield Change("", name, None, "was removed")
            continue
        columns = {column["name"] for column in inspector.get_columns(name)}
        for missing in sorted(set(table.c.keys()) - columns):
            yield Change("", name, None, f"its column {missing} was removed")


def _wanted_triggers(dialect: str) -> Iterator[tuple[str, str, str]]:
    for table in schema.metadata.tables:
        yield table, f"{table}_keep", "DELETE"
        if table != schema.heads.name:
            yield table, f"{table}_fix", f"UPDATE OF {_FIXED}" if table == schema.runs.name else "UPDATE"
        if dialect != "sqlite":
            yield table, f"{table}_whole", "TRUNCATE"


def trigger_changes(connection: Connection) -> Iterator[Change]:
    dialect = connection.dialect.name
    rows = connection.exec_driver_sql(_TRIGGERS[dialect])
    found = {(table, name): (" ".join(text.replace('"', "").split()), on) for table, name, text, on in rows}
    for table, name, event in _wanted_triggers(dialect):
        text, enabled = found.pop((table, name), ("", False))
        if not enabled:
            state = "switched off" if text else "removed"
            yield Change("", table, None, f"its trigger {name} was {state}, so its rows are not protected")
        elif not re.fullmatch(
            rf"CREATE TRIGGER {name} BEFORE {event} ON .*{table} {_REFUSALS[dialect]}", text
        ):
            yield Change("", table, None, f"its trigger {name} was edited")
    for table, name in found:
        if table in schema.metadata.tables:
            yield Change("", table, None, f"has the trigger {name}, which is not gascal's")
