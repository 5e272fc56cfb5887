"""Compiled SQL that outlives an engine. Compiling it anew costs more than a short command's queries."""

from typing import Any

from sqlalchemy import Dialect
from sqlalchemy.util import LRUCache


def _for_any_engine(key: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple([type(part) if isinstance(part, Dialect) else part for part in key])


class _StatementCache(LRUCache[Any, Any]):
    """SQLAlchemy files a statement under its engine's own dialect object. Here its class stands for that."""

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_for_any_engine(key), default)

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(_for_any_engine(key), value)


# Only for SQLite, where every engine of a process has the same library and settings. Servers may differ.
SQLITE_STATEMENTS = _StatementCache(500)
