"""What went wrong with a database, and what to do about it."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from sqlalchemy import URL

from acquisition.store.database.locations import is_server, name_of
from analysis import InputError, StoppedError


class StoreError(StoppedError):
    """The database could not be read or written."""


class ClashError(StoreError):
    """Another writer came first. Nothing was stored, and another try may succeed."""


class UnfitError(StoreError):
    """The database works, but does not take this data."""


class UnreadableError(StoreError):
    """Stored JSON is not what gascal writes. `cause` says how."""

    def __init__(self, what: str, cause: str) -> None:
        super().__init__(
            f"{what} cannot be read ({cause}). `gascal verify` says whether it was changed from outside; "
            "if so, use a backup. If a newer gascal wrote it, update this one."
        )
        self.cause = cause


@contextmanager
def interpreting(what: str) -> Iterator[None]:
    """For code that takes stored JSON on trust. A seal does not show that it makes sense."""
    try:
        yield
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or error.title
        raise UnreadableError(what, f"{place}: {first['msg']}"[:200]) from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, StopIteration) as error:
        raise UnreadableError(what, f"{type(error).__name__}: {error}"[:200]) from error


class NoDatabaseError(InputError):
    """Nothing has been stored at this place yet."""


_NETWORK = "Check the network, the host and port, and that the server runs."
_DISK = "Check the disk and its free space."
_FILE_RIGHTS = "Check your rights to the file and its folder."
_BUSY = "Another program keeps it busy. Try again when that has finished."
_DAMAGED = "It is damaged. Keep a copy of it, and go back to a backup."
_CHECK = "Check it with `gascal verify`."
# By the start of SQLite's name for an error, or of PostgreSQL's SQLSTATE. The first that fits counts.
_ADVICE: tuple[tuple[tuple[str, ...], type[StoreError], str], ...] = (
    (("SQLITE_BUSY", "SQLITE_LOCKED", "55P03", "57014"), StoreError, _BUSY),
    (("SQLITE_READONLY", "SQLITE_PERM", "SQLITE_CANTOPEN"), StoreError, _FILE_RIGHTS),
    (("SQLITE_CORRUPT", "XX"), StoreError, _DAMAGED),
    (("SQLITE_NOTADB",), StoreError, "Check the file's name."),
    (("SQLITE_CONSTRAINT_UNIQUE", "SQLITE_CONSTRAINT_PRIMARYKEY", "23505", "40"), ClashError, "Try again."),
    (("SQLITE_CONSTRAINT", "SQLITE_TOOBIG", "22", "23", "54"), UnfitError, _CHECK),
    (("42501", "3F000"), StoreError, "Ask the server's administrator to grant this user the rights."),
    (("25006",), StoreError, "It is open for reading only. Name the primary server, and a user who writes."),
    (("53100", "58"), StoreError, "Have the server's disk and its free space checked."),
    (("53",), StoreError, "The server is overloaded. Try again later."),
    (("SQLITE_ERROR", "42"), StoreError, f"Its tables may have been changed from outside. {_CHECK}"),
)
# A refused login has no SQLSTATE, only its text.
_LOGINS = (
    (r"password|role .* (does not exist|not permitted)", "Check the user's name and the password."),
    (r"pg_hba|permission denied for database", "Ask the server's administrator to let this user in."),
    (r"database .* does not exist", "Check its name, or have it made with `createdb`."),
    (r"invalid .*(option|value)|bad value", "Correct the options after the URL's question mark."),
    (r"SSL.*(required|certificate)|certificate", "Check sslmode and the certificates."),
)


def _original(error: Exception) -> Exception:
    """SQLAlchemy's own text holds the statement and its values."""
    return getattr(error, "orig", None) or error


def _cause(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    line = text.strip().splitlines()[0]
    return re.sub(r"^(connection .*failed: +)?(FATAL: +)?", "", line).rstrip(". ")


def _code(error: Exception) -> str:
    return getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorname", None) or ""


def _diagnosis(url: URL, error: Exception) -> tuple[type[StoreError], str]:
    for codes, kind, advice in _ADVICE:
        if _code(error).startswith(codes):
            return kind, advice
    if isinstance(error, OSError) and error.errno != errno.ENOSPC:
        return StoreError, f"Check the path. {_FILE_RIGHTS}"
    if "too many" in str(error) or "slots are reserved" in str(error):
        return StoreError, "The server is overloaded. Try again later."
    return StoreError, _NETWORK if is_server(url) else _DISK


def failure(url: URL, error: Exception) -> StoreError:
    error = _original(error)
    kind, advice = _diagnosis(url, error)
    return kind(f"The database {name_of(url)} failed: {_cause(error)}. {advice}")


def failure_to_open(url: URL, error: Exception) -> InputError | StoreError:
    """An InputError where the place or the login is wrong; a StoreError where a server is out of order."""
    error = _original(error)
    text = f"{name_of(url)}: cannot be opened as a database ({_cause(error)})."
    for pattern, advice in _LOGINS if is_server(url) and not _code(error) else ():
        if re.search(pattern, str(error)):
            return InputError(f"{text} {advice}")
    wrong = not is_server(url) or _code(error).startswith(("42", "3F"))
    return (InputError if wrong else StoreError)(f"{text} {_diagnosis(url, error)[1]}")


def failure_to_migrate(url: URL, error: Exception, found: int, wanted: int) -> StoreError:
    error = _original(error)
    return StoreError(
        f"{name_of(url)}: cannot be brought from format {found} to {wanted} ({_cause(error)}). It is as it "
        f"was, and the earlier gascal still opens it. {_diagnosis(url, error)[1]}"
    )
