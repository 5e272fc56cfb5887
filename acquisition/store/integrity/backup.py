"""A checked copy of a whole database in one SQLite file, taken while runs go on."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import select

from acquisition.files.access import open_to_read, remove, unwritable
from acquisition.files.writing import replacing
from acquisition.store import schema
from acquisition.store.database.engine import snapshot, transaction
from acquisition.store.database.failures import StoreError
from acquisition.store.database.locations import is_server
from acquisition.store.integrity.verification import Verification, verify
from acquisition.store.runs import audit
from acquisition.store.store import Store
from analysis import InputError

SQLITE_START = b"SQLite format 3\0"
_COMPANIONS = ("-wal", "-shm", "-journal")
_ROWS_AT_ONCE = 5000


class SuspectBackupError(InputError):
    """The copy has changes, so the earlier backup was kept."""

    def __init__(self, path: Path, verification: Verification) -> None:
        super().__init__(
            f"{path} was kept, because the database has been changed or damaged and that backup may be the "
            "last sound one. Name a new file to copy the database as it is."
        )
        self.verification = verification


def check_destination(store: Store, path: Path, *, may_be_database: bool) -> None:
    """No slip of the hand may write over a record."""
    with suppress(OSError):  # writing will say what is wrong
        if not is_server(store.engine.url):
            own = Path(store.location).resolve()
            in_use = [Path(f"{own}{end}") for end in ("", *_COMPANIONS)]
            is_linked = (path.exists() and each.exists() and path.samefile(each) for each in in_use)
            if path.resolve() in in_use or any(is_linked):
                raise InputError(f"{path}: this is the database itself. Name another file.")
        if any(Path(f"{path}{end}").exists() for end in _COMPANIONS):
            raise InputError(
                f"{path}: a database of this name is in use, or was not closed. Name another file."
            )
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file. Add a file's name.")
    if os.path.lexists(path) and not may_be_database:
        try:
            with open_to_read(path) as file:
                start = file.read(len(SQLITE_START))
        except OSError as error:  # it may be free again when the draft is ready, and must not go unchecked
            raise unwritable(path, error) from None
        if start == SQLITE_START:
            raise InputError(f"{path}: this is a database, which would be lost. Name another file.")


def _copy_pages(store: Store, draft: Path) -> None:
    """In one step, which sees one state and holds up no writer."""
    with snapshot(store.engine) as connection, closing(sqlite3.connect(draft)) as copy:
        source = connection.connection.driver_connection
        assert isinstance(source, sqlite3.Connection)
        source.backup(copy)


def _copy_rows(store: Store, draft: Path) -> None:
    with Store(draft) as copy, snapshot(store.engine) as source, transaction(copy.engine) as target:
        target.exec_driver_sql("PRAGMA foreign_keys = OFF")  # stray rows are evidence too
        for table in schema.metadata.sorted_tables:
            for rows in source.execute(select(table)).mappings().partitions(_ROWS_AT_ONCE):
                for_table = [dict(row) for row in rows]
                if table is schema.heads:
                    # A new database has the head of its own audit trail already.
                    for own in (
                        r for r in for_table if (r["run"], r["chain"]) == (schema.WHOLE_STORE, "audit")
                    ):
                        target.execute(table.update().where(table.c.run == schema.WHOLE_STORE).values(own))
                target.execute(table.insert().prefix_with("OR IGNORE"), for_table)


def _checked_copy(store: Store, draft: Path) -> Verification:
    try:
        (_copy_rows if is_server(store.engine.url) else _copy_pages)(store, draft)
        # Without a write-ahead log it is one file, and opens on a read-only disk.
        with closing(sqlite3.connect(draft)) as copy:
            copy.execute("PRAGMA journal_mode = DELETE")
        with Store(draft, create=False) as written:
            return verify(written)
    finally:
        for end in _COMPANIONS:
            remove(Path(f"{draft}{end}"))


def back_up(store: Store, path: Path | str, *, replace: bool = False) -> Verification:
    """Gives the verification of the copy. One that has changes is written, but never over an earlier file."""
    path = Path(path)
    check_destination(store, path, may_be_database=True)
    with replacing(path) as draft:
        if path.exists() and not replace:
            raise InputError(f"{path}: exists already. Name another file, or add --replace.")
        try:
            found = _checked_copy(store, draft)
        except sqlite3.Error as error:
            raise StoreError(
                f"{path}: the backup failed ({error}), and any earlier file is as it was. Check that disk's "
                "free space and your rights, and the database with `gascal verify`."
            ) from None
        if found.changes and path.exists():
            raise SuspectBackupError(path, found)
    # A database that has been changed is left as it is, and one may be open for reading only.
    with suppress(StoreError):
        if not found.changes:
            store.note(audit.BACKED_UP, "", f"to {path.name}", runs=found.runs)
    return found
