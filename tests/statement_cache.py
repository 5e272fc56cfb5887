"""Compiled SQL that outlives an engine. A command opens its database once, but the tests open thousands."""

from typing import Any

from sqlalchemy import Dialect, Engine, event
from sqlalchemy.util import LRUCache


def _for_any_engine(key: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple([type(part) if isinstance(part, Dialect) else part for part in key])


class _StatementCache(LRUCache[Any, Any]):
    """SQLAlchemy files a statement under its engine's own dialect object. Here its class stands for that."""

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_for_any_engine(key), default)

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(_for_any_engine(key), value)


_STATEMENTS = _StatementCache(500)


@event.listens_for(Engine, "engine_connect")
def _share_statements(connection):
    # Only for SQLite, where every engine of a process has the same library and settings. Servers may differ.
    if connection.dialect.name == "sqlite":
        connection.execution_options(compiled_cache=_STATEMENTS)
