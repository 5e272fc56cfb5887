"""Connections to a PostgreSQL server. None of them waits for ever."""

import os
from collections.abc import Generator
from time import monotonic
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event

from acquisition.store.database.locations import name_of
from analysis import InputError

CONNECT_TIMEOUT_S = 5
# Each outlasts the one before: a vanished bench loses its locks before those who wait for them give up.
_ABANDONED_S, _LOCK_TIMEOUT_S, SILENCE_S = 60, 90, 120
_SESSION = (
    f"SET idle_in_transaction_session_timeout = '{_ABANDONED_S}s'; SET lock_timeout = '{_LOCK_TIMEOUT_S}s'; "
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3; "
    "SET extra_float_digits = 3"  # a server may be set to round what it sends
)
_KEEPALIVES = {"keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3}
_FORMAT_LOCK = int.from_bytes(b"gascal")
_OTHERS_TABLES = """
    SELECT current_schema() = 'public' AND count(*) > 0 FROM pg_tables
    WHERE schemaname NOT IN ('pg_catalog', 'information_schema')"""


class _TimeoutConnection(psycopg.Connection[Any]):
    """libpq has no time-out for an answer, and TCP's own do not see a server or a proxy that hangs."""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = monotonic()
        try:
            wanted = next(exchange)
            while True:
                ready = yield wanted
                if ready:
                    heard = monotonic()
                elif monotonic() - heard > SILENCE_S:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer for {SILENCE_S} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value


def engine_for(url: URL) -> Engine:
    engine = create_engine(url, isolation_level="READ COMMITTED", pool_pre_ping=True, hide_parameters=True)

    @event.listens_for(engine, "do_connect")
    def connect(
        dialect: object, record: object, arguments: Any, options: dict[str, Any]
    ) -> _TimeoutConnection:
        timeout = os.environ.get("PGCONNECT_TIMEOUT", CONNECT_TIMEOUT_S)
        defaults: dict[str, Any] = {"connect_timeout": timeout, "application_name": "gascal", **_KEEPALIVES}
        options = defaults | options | {"client_encoding": "utf8"}
        connection = _TimeoutConnection.connect(*arguments, **options)
        try:
            connection.execute(_SESSION)
            connection.commit()
        except BaseException:
            connection.close()
            raise
        return connection

    return engine


def lock_format(connection: Connection) -> None:
    """Until the commit, other benches wait rather than make the same tables."""
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_FORMAT_LOCK})")


def check_fit_for_archive(connection: Connection) -> None:
    name = name_of(connection.engine.url)
    if connection.exec_driver_sql(_OTHERS_TABLES).scalar():
        raise InputError(
            f"{name}: another program has tables in other schemas of this database. Name an empty database, "
            "or give this user a schema of its own."
        )
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding != "UTF8":
        raise InputError(
            f"{name}: its encoding {encoding} cannot hold every name. Make one with "
            "`createdb --encoding=UTF8 --template=template0`."
        )
