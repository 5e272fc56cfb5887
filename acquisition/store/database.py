"""Opening a database, and bringing it to today's format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs
from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from analysis import InputError, StoppedError

FORMAT = 1
_BUSY_TIMEOUT_S = 30
_STREAMED_ROWS = 5000


class StoreError(StoppedError):
    """The database could not be read or written."""


class NoDatabaseError(InputError):
    """Nothing has been stored at this place yet."""


def default_location() -> Path:
    return platformdirs.user_data_path("gascal", appauthor=False) / "gascal.db"


def locks_folder(engine: Engine) -> Path:
    return Path(f"{Path(str(engine.url.database)).resolve()}-locks")


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", None) or error)


@contextmanager
def _reported(engine: Engine) -> Iterator[None]:
    try:
        yield
    except SQLAlchemyError as error:
        raise StoreError(
            f"The database {engine.url.database} failed: {_cause(error)}. Check the disk and its free space."
        ) from error


@contextmanager
def transaction(engine: Engine) -> Iterator[Connection]:
    with _reported(engine), engine.begin() as connection:
        yield connection


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """For reading only. Every query sees the state at entry, writers go on, and rows are streamed."""
    with _reported(engine), engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        # Both kinds fix the state at the first read.
        connection.exec_driver_sql("SELECT count(*) FROM alembic_version").all()
        yield connection.execution_options(stream_results=True, max_row_buffer=_STREAMED_ROWS)


def _sqlite_path(location: str | Path) -> Path:
    if "://" not in str(location):
        return Path(location)
    try:
        url = make_url(str(location))
    except (ArgumentError, ValueError):
        raise InputError("--db: this is not a database URL. Give a file path.") from None
    if url.get_backend_name() != "sqlite" or not url.database:
        raise InputError(f"--db: {url} is not a SQLite file. Give a file path, or sqlite:///PATH.")
    return Path(url.database)


def _prepare(connection: Any, _: object) -> None:
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "recursive_triggers = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _format_of(connection: Connection, path: Path) -> int:
    tables = inspect(connection).get_table_names()
    if not tables:
        return 0
    found = (
        connection.scalar(text("SELECT version_num FROM alembic_version"))
        if "alembic_version" in tables
        else ""
    )
    if "readings" not in tables or not str(found).isdigit():
        raise InputError(f"{path}: this database belongs to another program. Name another file with --db.")
    if int(found) > FORMAT:
        raise InputError(f"{path}: it has format {found}, and this gascal knows {FORMAT}. Update gascal.")
    return int(found)


def _migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    # Python's sqlite3 starts no transaction for DDL, and a half-made format would be unusable.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    command.upgrade(config, "head")
    connection.commit()


def open_database(location: str | Path, *, create: bool) -> Engine:
    path = _sqlite_path(location)
    if not create and not path.exists():
        raise NoDatabaseError(f"{path}: there is no database here. Check --db, or make a run first.")
    engine = create_engine(
        URL.create("sqlite", database=str(path)), connect_args={"timeout": _BUSY_TIMEOUT_S}
    )
    event.listen(engine, "connect", _prepare)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with engine.connect() as connection:
            if _format_of(connection, path) < FORMAT:
                _migrate(connection)
    except (SQLAlchemyError, OSError, InputError) as error:
        engine.dispose()
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be opened as a database ({_cause(error)}). Check --db.") from None
    return engine
