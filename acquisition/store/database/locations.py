"""Where a database is: a SQLite file or a PostgreSQL server. Only a `URL` may hold a password."""

import hashlib
import re
import tempfile
from pathlib import Path

import platformdirs
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from analysis import InputError

Location = str | Path | URL
_FORMS = "Give a file's path, or postgresql://USER@HOST/DATABASE."
# Taken for a file's name, each of these would put a password in messages and on the disk.
_MISTYPED = re.compile(r"(?i)^\s*postgres(ql)?(\+\w+)?(:|//)|\b(password|dbname)\s*=|^[^/\\:]{2,}:.*@")


def default_location() -> Path:
    return platformdirs.user_data_path("gascal", appauthor=False) / "gascal.db"


def url_of(location: Location) -> URL:
    if isinstance(location, URL):
        return location
    text = str(location)
    if "://" not in text and not _MISTYPED.search(text):
        return URL.create("sqlite", database=text)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise InputError(f"The database's URL cannot be read. {_FORMS}") from None
    kind = url.get_backend_name().lower()
    if kind == "sqlite" and url.database:
        return URL.create("sqlite", database=url.database)
    if kind not in ("postgresql", "postgres"):
        raise InputError(f"The database's URL names neither a SQLite file nor PostgreSQL. {_FORMS}")
    if text.partition("://")[2].partition(":")[2].count("@") > 1:
        raise InputError("The database's URL has more than one @. In a password, write it as %40.")
    if not url.database or not 0 < (url.port or 1) < 2**16:
        raise InputError(f"The database's URL lacks the database's name, or has no such port. {_FORMS}")
    return url.set(drivername="postgresql+psycopg")


def is_server(location: Location) -> bool:
    return url_of(location).get_backend_name() != "sqlite"


def name_of(location: Location) -> str:
    """For messages and records. A server's has neither the password nor the options, which may hold one."""
    url = url_of(location)
    if not is_server(url):
        return str(url.database)
    return str(URL.create("postgresql", url.username, None, url.host, url.port, url.database))


def is_same(one: URL, other: URL) -> bool:
    """As far as their spelling shows."""
    return locks_folder(one) == locks_folder(other)


def refuse_server(location: Location) -> None:
    if is_server(location):
        raise InputError(
            f"{name_of(location)} is a server. A bench logs to a file of its own, so that a network outage "
            "never stops a run, and then pushes. Give --db a file, and put this URL in GASCAL_ARCHIVE."
        )


def locks_folder(url: URL) -> Path:
    if not is_server(url):
        return Path(f"{Path(str(url.database)).resolve()}-locks")
    place = hashlib.sha256(repr((url.host, url.port, url.database)).encode()).hexdigest()[:24]
    return Path(tempfile.gettempdir()) / f"gascal-locks-{place}"
