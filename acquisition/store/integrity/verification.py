"""Finding what has been changed in a database from outside: its rows, its tables or their triggers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from sqlalchemy import ColumnElement, Connection, func, inspect, select
from sqlalchemy.exc import DatabaseError

from acquisition.store import schema
from acquisition.store.database.engine import in_parts, snapshot
from acquisition.store.exchange.sealed_records import DatabaseRecords, SealedRun
from acquisition.store.integrity.chain import Head
from acquisition.store.integrity.seals import Change, chain_changes, run_changes, standard_changes
from acquisition.store.runs import audit
from acquisition.store.runs.links import USED_STANDARD
from acquisition.store.store import Store, id_of, run_names
from analysis import InputError

_runs = schema.runs.c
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


@dataclass(frozen=True)
class Certified:
    """The result that has a digest. `latest` is the run's newest revision."""

    run_id: str
    revision: int
    latest: int
    certificates: tuple[str, ...]


@dataclass
class Verification:
    """How much was checked, and what was found."""

    runs: int = 0
    standards: int = 0
    rows: int = 0
    changes: list[Change] = field(default_factory=list)
    certified: Certified | None = None


def _plain_digest(text: str) -> str:
    digest = re.sub(r"[\s:-]", "", text.lower()).removeprefix("sha256")
    if not re.fullmatch(r"[0-9a-f]{16,64}", digest):
        raise InputError(
            f"'{text[:100]}' is not a digest. Give its 64 characters 0-9 and a-f, or at least the first 16."
        )
    return digest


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


class _Verifier:
    def __init__(self, connection: Connection) -> None:
        self.connection, self.sealed = connection, DatabaseRecords(connection)
        self.result = Verification()

    def gather(self, subject: str, changes: Iterable[Change]) -> bool:
        """False where SQLite cannot read the rows. A server's failure says nothing of the record."""
        try:
            for change in changes:
                self.result.changes.append(change)
        except DatabaseError as error:
            if self.connection.dialect.name != "sqlite":
                raise
            self.result.changes.append(Change(subject, "", None, f"cannot be read ({str(error.orig)[:200]})"))
            return False
        return True

    def _strays(self) -> Iterator[Change]:
        for table in (*schema.CHAINS, schema.heads):
            stray: ColumnElement[bool] = table.c.run.not_in(select(_runs.number))
            if table is schema.audit:
                stray &= table.c.run != schema.WHOLE_STORE
            if table is schema.heads:
                own = (table.c.run == schema.WHOLE_STORE) & (table.c.chain == schema.audit.name)
                stray = (stray & ~own) | table.c.chain.not_in([each.name for each in schema.CHAINS])
            query = select(table.c.run, func.count()).where(stray).group_by(table.c.run).limit(20)
            for run, rows in self.connection.execute(query).all():
                yield Change(
                    "", table.name, None, f"{rows} of its rows, with run = {run!r}, belong to no chain"
                )

    def _damage(self) -> Iterator[Change]:
        """A damaged index would hide runs from a search."""
        if self.connection.dialect.name == "sqlite":
            for (text,) in self.connection.exec_driver_sql("PRAGMA integrity_check(10)").all():
                if text != "ok":
                    yield Change("", "", None, f"its file is damaged ({' '.join(text.split())[:200]})")

    def _own_trail(self) -> Iterator[Change]:
        own = SealedRun(
            schema.WHOLE_STORE, {}, self.sealed.heads_of([schema.WHOLE_STORE])[schema.WHOLE_STORE]
        )
        rows, head = self.sealed.rows(own, schema.audit), own.heads.get(schema.audit.name)
        yield from chain_changes("", schema.audit, rows, Head(0, ""), head)

    def _certified(self, digest: str) -> Certified | None:
        evaluations, certificates = schema.evaluations.c, schema.certificates.c
        query = select(_runs.id, evaluations.run, evaluations.number).join(schema.evaluations)
        found = self.connection.execute(query.where(evaluations.seal.startswith(digest)).limit(1)).first()
        if not found:
            return None
        latest = self.connection.scalar(select(func.count()).where(evaluations.run == found.run))
        issued = select(certificates.id).where(
            certificates.run == found.run, certificates.revision == found.number
        )
        numbers = self.connection.scalars(issued.order_by(certificates.number))
        return Certified(str(found.id), found.number, latest or 0, tuple(map(str, numbers)))

    def _id_of(self, name: str, recorded: Iterable[str]) -> str:
        """A run that has been removed can still be named."""
        try:
            return id_of(self.connection, name)
        except InputError:
            gone = [each for each in recorded if name and name.lower() in str(each).lower()]
            if len(gone) != 1:
                raise
            return gone[0]

    def _every_run(self) -> Iterator[SealedRun]:
        numbers = self.connection.scalars(select(_runs.number).order_by(_runs.number)).all()
        for some in in_parts(numbers):
            yield from self.sealed.runs_where(_runs.number.in_(some))

    def _run(self, run: SealedRun, seal: object) -> Iterator[Change]:
        self.result.runs += 1
        if seal is None:
            yield Change(run.id, "runs", run.key, "was inserted, as the audit trail does not have it")
        if not run.heads:
            yield Change(run.id, "runs", run.key, "has no chains, so it was inserted or renumbered")
            return
        yield from run_changes(self.sealed, run, seal)
        lengths = (self.sealed.end(run, table).length for table in schema.CHAINS)
        self.result.rows += 1 + sum(length for length in lengths if isinstance(length, int))

    def _standards(self, wanted: set[str] | None) -> Iterator[Change]:
        added, standards = self.sealed.additions(audit.STANDARD_ADDED), self.sealed.standards(wanted)
        self.result.standards = len(standards)
        for standard in standards:
            yield from standard_changes(standard)
        # Of two standards with the same time, the later row is the one in use.
        for earlier, later in pairwise(each.id for each in standards if each.id in added):
            if added[earlier]["position"] > added[later]["position"]:
                yield Change(later, "standards", None, f"it and {earlier} have changed places")
        for gone in (added.keys() if wanted is None else added.keys() & wanted) - {s.id for s in standards}:
            yield Change(str(gone), "standards", None, "was removed, as the audit trail still has it")

    def records(self, names: Sequence[str], digest: str) -> Iterator[Change]:
        entries = self.sealed.additions(audit.RUN_ADDED)
        added = {run: entry["details"].get("seal") for run, entry in entries.items()}
        ids = {self._id_of(name, added) for name in names}
        if digest:
            self.result.certified = certified = self._certified(digest)
            if certified and (not ids or certified.run_id in ids):
                ids.add(certified.run_id)
            elif certified:
                problem = "has this digest, but is not of the run named"
                yield Change(certified.run_id, "evaluations", certified.revision, problem)
            else:
                problem = (
                    "no result has this digest. Check its spelling and the database; if both are right, the "
                    "record is not the one that was certified"
                )
                yield Change("", "evaluations", None, problem)
        everything = not names and not digest
        missing = set(added) if everything else ids & added.keys()
        for run in self._every_run() if everything else self.sealed.runs(ids).values():
            missing.discard(run.id)
            self.gather(run.id, self._run(run, added.get(run.id)))
        for gone in sorted(map(str, missing)):
            yield Change(gone, "runs", None, "was removed, as the audit trail still has it")
        if everything:
            yield from self._standards(None)
            yield from self._strays()
            yield from self._damage()
        else:
            used = self.sealed.targets(USED_STANDARD)
            yield from self._standards({each for run_id in ids for each in used.get(run_id, ())})

    def everything(self, names: Sequence[str], digest: str) -> Verification:
        if self.gather("", table_changes(self.connection)) and not self.result.changes:
            for changes in (trigger_changes(self.connection), self._own_trail(), self.records(names, digest)):
                self.gather("", changes)
        return self.result


def verify(store: Store, runs: Sequence[str] = (), *, digest: str | None = None) -> Verification:
    """The whole database; or these runs and the one with `digest`, with the standards that they used.

    It reads one state of the database, writes nothing and holds up no run.
    """
    runs, plain = run_names(runs), "" if digest is None else _plain_digest(digest)
    with snapshot(store.engine) as connection:
        return _Verifier(connection).everything(runs, plain)
