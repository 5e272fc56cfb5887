"""Opening a database, and bringing it to today's format."""

import sqlite3
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Any, TypeVar

from sqlalchemy import URL, ColumnElement, Connection, Engine, create_engine, event, inspect, text, true
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from acquisition.store.database.failures import NoDatabaseError, failure, failure_to_migrate, failure_to_open
from acquisition.store.database.locations import Location, is_server, name_of, url_of
from analysis import InputError

T = TypeVar("T")
FORMAT = 1
_MIGRATIONS = Path(__file__).parents[1] / "migrations"
_BUSY_TIMEOUT_S = 30
_STREAMED_ROWS = 5000
# Older SQLite takes 999 values in a query, and a query may have two lists.
_MOST_VALUES = 450
# Alembic keeps the migration at hand in global variables.
_ALEMBIC = threading.Lock()


@contextmanager
def _reported(engine: Engine) -> Iterator[None]:
    try:
        yield
    except SQLAlchemyError as error:
        raise failure(engine.url, error) from error


@contextmanager
def transaction(engine: Engine) -> Iterator[Connection]:
    with _reported(engine), engine.begin() as connection:
        yield connection


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """For reading only. Every query sees the state at entry, writers go on, and rows are streamed."""
    with _reported(engine), engine.connect() as connection:
        if is_server(engine.url):
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
            # A reader holds up no writer, so it may take its time.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        else:
            connection.exec_driver_sql("BEGIN")
        # Both kinds fix the state at the first read.
        connection.exec_driver_sql("SELECT count(*) FROM alembic_version").all()
        yield connection.execution_options(stream_results=True, max_row_buffer=_STREAMED_ROWS)


def among(column: ColumnElement[Any], wanted: Collection[Any]) -> ColumnElement[bool]:
    """Narrows a query where few are wanted. A query takes only so many values, so the caller filters too."""
    return column.in_(list(wanted)) if len(wanted) <= _MOST_VALUES else true()


def in_parts(values: Sequence[T]) -> Iterator[Sequence[T]]:
    """As many at a time as a query takes."""
    return (values[first : first + _MOST_VALUES] for first in range(0, len(values), _MOST_VALUES))


def _prepare(connection: Any, _: object) -> None:
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "recursive_triggers = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _engine_for(url: URL) -> Engine:
    if not is_server(url):
        engine = create_engine(url, connect_args={"timeout": _BUSY_TIMEOUT_S})
        event.listen(engine, "connect", _prepare)
        return engine
    try:
        from acquisition.store.database import postgresql
    except ImportError:
        raise InputError(
            f"{name_of(url)}: PostgreSQL needs the package psycopg. Install gascal's extra `postgresql`, or "
            'run `pip install "psycopg[binary]"`.'
        ) from None
    return postgresql.engine_for(url)


def _format_of(connection: Connection) -> int:
    """0 for an empty database."""
    name, inspector = name_of(connection.engine.url), inspect(connection)
    tables = inspector.get_table_names() + inspector.get_view_names()
    if not tables:
        return 0
    found = None
    if {"alembic_version", "readings"} <= set(tables):
        found = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if not str(found).isdecimal():
        raise InputError(f"{name}: this database belongs to another program. Name another one.")
    if int(str(found)) > FORMAT:
        raise InputError(f"{name}: it has format {found}, and this gascal knows {FORMAT}. Update gascal.")
    return int(str(found))


def _migrate(connection: Connection) -> None:
    """In one transaction. Whoever had to wait for it finds the work done."""
    from alembic import command
    from alembic.config import Config

    if is_server(connection.engine.url):
        from acquisition.store.database import postgresql

        postgresql.lock_format(connection)
        if not _format_of(connection):
            postgresql.check_fit_for_archive(connection)
    else:
        # Python's sqlite3 starts no transaction for DDL.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    if _format_of(connection) < FORMAT:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        with _ALEMBIC:
            command.upgrade(config, "head")
    connection.commit()


def _write_ahead(connection: Connection) -> None:
    """So that readers never hold up a run. SQLite does not always wait for this change's lock by itself."""
    deadline = monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            return
        except OperationalError as error:
            if getattr(error.orig, "sqlite_errorcode", 0) != sqlite3.SQLITE_BUSY or monotonic() > deadline:
                raise
            sleep(0.02)


def _nothing_at(url: URL) -> NoDatabaseError:
    if is_server(url):
        return NoDatabaseError(
            f"{name_of(url)}: there is no archive here. Check the URL, or push a run first."
        )
    return NoDatabaseError(f"{name_of(url)}: there is no database here. Check --db, or make a run first.")


def _make_ready(engine: Engine, create: bool) -> None:
    with engine.connect() as connection:
        found = _format_of(connection)
        if not found and not create:
            raise _nothing_at(engine.url)
        if found < FORMAT:
            try:
                _migrate(connection)
            except SQLAlchemyError as error:
                if not found:
                    raise
                raise failure_to_migrate(engine.url, error, found, FORMAT) from None
        if create and not is_server(engine.url):
            _write_ahead(connection)


def open_database(location: Location, *, create: bool) -> Engine:
    url = url_of(location)
    engine, new_file = _engine_for(url), None
    try:
        if not is_server(url) and not (path := Path(str(url.database))).exists():
            if not create:
                raise _nothing_at(url)
            path.parent.mkdir(parents=True, exist_ok=True)
            new_file = path
        _make_ready(engine, create)
    except BaseException as error:
        engine.dispose()
        with suppress(OSError):
            if new_file and not new_file.stat().st_size:
                new_file.unlink()
        if isinstance(error, SQLAlchemyError | OSError):
            raise failure_to_open(url, error) from None
        raise
    return engine
