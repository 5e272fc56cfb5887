"""A real PostgreSQL of the tests' own, in a temporary folder and on a free loopback port."""

import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import psycopg

# For a SQLite file. Each sign means something in a URL, but Windows allows no ? in a name.
AWKWARD_NAME = "100% ż#.db" if sys.platform == "win32" else "100% ż#?.db"
PASSWORD = "tiger-7-lily"
_QUICK = "-c shared_buffers=16MB -c autovacuum=off -c jit=off -c wal_level=minimal"
_ALONE = "-c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_wal_senders=0"


def binaries():
    """The folder of Debian's newest PostgreSQL, or None."""
    if sys.platform == "win32":  # Wine would see the folder, and could not run its programs
        return None
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    return max((each.parent for each in found), key=lambda each: float(each.parent.name), default=None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def sql(location, *statements):
    """Runs them past gascal, on a server or a file, each in its own transaction. Gives the last rows."""
    with closing(
        sqlite3.connect(location, isolation_level=None)
        if isinstance(location, Path)
        else psycopg.connect(location, autocommit=True)
    ) as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def contents(location):
    """All that a database holds, to show that it is untouched."""
    if isinstance(location, Path):
        if not location.exists():
            return None
        with closing(sqlite3.connect(location)) as connection:
            return list(connection.iterdump())
    columns = sql(
        location,
        "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'public' "
        "UNION SELECT '', routine_name FROM information_schema.routines WHERE routine_schema = 'public'",
    )
    tables = [f"SELECT '{name}', t::text FROM {name} t" for name in {table for table, _ in columns} if name]
    return sorted(columns + (sql(location, " UNION ALL ".join(tables)) if tables else [])) or None


class Server:
    def __init__(self, port):
        self.port = port
        self._numbers = count(1)

    def url(self, database, user="gascal"):
        """The user gascal is a superuser."""
        return f"postgresql://{user}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"archive{next(self._numbers)}"
        sql(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        return self.url(name)


@contextmanager
def running_server(durable=False):
    # PostgreSQL does not run as root, and its own user cannot enter pytest's folders.
    user = {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="gascal-postgresql-") as name:
        folder = Path(name)

        def call(program, *arguments):
            command = [binaries() / program, "-D", "data", *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **user)
            assert done.returncode == 0, done.stdout + done.stderr

        (folder / "password").write_text(PASSWORD, encoding="utf-8")
        for path in (folder, folder / "password") if user else ():
            shutil.chown(path, "postgres")
        call("initdb", "--no-sync", "--locale=C", "-EUTF8", "-Ugascal", "-Apassword", "--pwfile=password")
        port = free_port()
        options = f"-p {port} -c fsync={durable} {_QUICK} {_ALONE}"
        call("pg_ctl", "start", "--wait", "--log=log", "-o", options)
        try:
            yield Server(port)
        finally:
            call("pg_ctl", "stop", "--mode=immediate")
