"""Runs and standards as they are sealed, whether a database or a bundle holds them."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Protocol

from sqlalchemy import Connection, Select, Table, bindparam, select, type_coerce
from sqlalchemy.types import NullType

from acquisition.store import schema
from acquisition.store.database.engine import in_parts
from acquisition.store.integrity.chain import Head, content_of
from acquisition.store.runs import audit
from acquisition.store.runs.links import AS_FOUND, USED_STANDARD
from acquisition.store.runs.register import standard_seal

# The columns of a run that change, as they are at its start.
AT_START: Mapping[str, Any] = {"status": "running", "ended": None, "verdict": None, "revision": None}
_STATE = ("id", "seal", *AT_START)
_runs, _heads, _audit = schema.runs.c, schema.heads.c, schema.audit.c


@dataclass(frozen=True)
class SealedRun:
    """`key` is a database's own number for it. `row` has its id, its seal and the columns that change."""

    key: int
    row: Mapping[str, Any]
    heads: Mapping[str, Head]

    @property
    def id(self) -> str:
        return str(self.row["id"])

    @property
    def unfinished(self) -> bool:
        return bool(self.row["status"] == "running")

    @property
    def has_its_heads(self) -> bool:
        return all(t.name in self.heads and isinstance(self.heads[t.name].length, int) for t in schema.CHAINS)


@dataclass(frozen=True)
class SealedStandard:
    """`registered` says who first put it in a register, when, where and why."""

    row: Mapping[str, Any]
    seal: str | None
    registered: Mapping[str, Any]

    @property
    def id(self) -> str:
        return str(self.row["id"])

    @cached_property
    def data(self) -> dict[str, Any]:
        """Empty where its seal is broken."""
        return object_in(self.row["data"]) if standard_seal(self.row) == self.seal else {}


class SealedRecords(Protocol):
    def header(self, run: SealedRun) -> dict[str, Any]:
        """What the run's own seal covers."""

    def rows(self, run: SealedRun, table: Table, after: int = 0) -> Iterator[Sequence[Any]]:
        """In order. Each has the values that its seal covers, and then the seal."""

    def end(self, run: SealedRun, table: Table) -> Head:
        """The last row. The readings of an unfinished run may go on past their head."""


def object_in(text: Any) -> dict[str, Any]:
    """Empty where a cell has been damaged; its seal then says so."""
    try:
        found = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def named(table: Table, row: Sequence[Any]) -> dict[str, Any]:
    return dict(zip((*content_of(table), "seal"), row, strict=True))


@cache
def _rows_of(table: Table) -> Select[Any]:
    query = select(*(table.c[name] for name in content_of(table)), table.c.seal)
    return query.where(table.c.run == bindparam("key")).order_by(table.c.number)


class DatabaseRecords:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def runs(self, ids: Iterable[str]) -> dict[str, SealedRun]:
        """Those of them that are here."""
        return {run.id: run for some in in_parts(list(ids)) for run in self.runs_where(_runs.id.in_(some))}

    def runs_where(self, condition: Any) -> list[SealedRun]:
        query = select(_runs.number, *(_runs[name] for name in _STATE)).where(condition)
        rows = self.connection.execute(query).all()
        heads = self.heads_of([row[0] for row in rows])
        return [SealedRun(key, dict(zip(_STATE, values, strict=True)), heads[key]) for key, *values in rows]

    def header(self, run: SealedRun) -> dict[str, Any]:
        # SQLAlchemy would read anything but 0 as true.
        query = select(*(type_coerce(_runs[name], NullType()) for name in schema.RUN_HEADER))
        values = self.connection.execute(query.where(_runs.number == run.key)).one()
        row = dict(zip(schema.RUN_HEADER, values, strict=True))
        return row | {"simulated": bool(row["simulated"])} if row["simulated"] in (0, 1) else row

    def heads_of(self, numbers: Sequence[int]) -> dict[int, dict[str, Head]]:
        found: dict[int, dict[str, Head]] = {number: {} for number in numbers}
        for run, chain, *head in self.connection.execute(select(schema.heads).where(_heads.run.in_(numbers))):
            found[run][chain] = Head(*head)
        return found

    def rows(self, run: SealedRun, table: Table, after: int = 0) -> Iterator[Sequence[Any]]:
        query = _rows_of(table).where(table.c.number > after) if after else _rows_of(table)
        with self.connection.execute(query, {"key": run.key}) as rows:
            yield from rows

    def end(self, run: SealedRun, table: Table) -> Head:
        head = run.heads.get(table.name, Head(0, ""))
        if table is not schema.readings or not run.unfinished:
            return head
        query = select(table.c.number, table.c.seal).where(table.c.run == run.key)
        last = self.connection.execute(query.order_by(table.c.number.desc()).limit(1)).first()
        return Head(*last) if last else head

    def additions(self, action: str) -> dict[str, dict[str, Any]]:
        """The database's own audit entries with this action, in order and by subject."""
        query = select(schema.audit).where(_audit.run == schema.WHOLE_STORE, _audit.action == action)
        rows = self.connection.execute(query.order_by(_audit.number)).mappings()
        return {
            row["subject"]: {**row, "position": position, "details": object_in(row["details"])}
            for position, row in enumerate(rows)
        }

    def standards(self, ids: Iterable[str] | None = None) -> list[SealedStandard]:
        """In the order of their registration."""
        added, found = self.additions(audit.STANDARD_ADDED), []
        query = select(*(schema.standards.c[name] for name in schema.STANDARD_CONTENT))
        query = query if ids is None else query.where(schema.standards.c.id.in_(list(ids)))
        for row in self.connection.execute(query.order_by(schema.standards.c.number)).mappings():
            entry = added.get(row["id"], {"details": {}})
            here = {name: entry.get(name) for name in ("time", "user", "computer", "reason")}
            details = entry["details"]
            found.append(SealedStandard(dict(row), details.get("seal"), details.get("registered", here)))
        return found

    def targets(self, kind: str) -> dict[str, list[str]]:
        """For each run, the targets of its links of one kind."""
        links, found = schema.links.c, dict[str, list[str]]()
        query = select(_runs.id, links.target).join(schema.links, links.run == _runs.number)
        for run_id, target in self.connection.execute(query.where(links.kind == kind)):
            found.setdefault(run_id, []).append(target)
        return found

    def with_dependencies(
        self, run_ids: Iterable[str], standard_ids: Iterable[str] = ()
    ) -> tuple[list[SealedRun], list[SealedStandard]]:
        """These runs, their as-found runs, the standards that they used or gave, and so on up the chain."""
        standards = self.standards()
        needs: dict[tuple[str, Any], list[tuple[str, Any]]] = {}
        for kind, target_kind in ((AS_FOUND, "run"), (USED_STANDARD, "standard")):
            for run_id, targets in self.targets(kind).items():
                needs.setdefault(("run", run_id), []).extend((target_kind, each) for each in targets)
        for standard in standards:
            data, itself = standard.data, ("standard", standard.id)
            earlier = [data.get("replaces"), *(link.get("id") for link in data.get("ancestors", ()))]
            needs[itself] = [("run", data.get("run_id")), *(("standard", each) for each in earlier)]
            if data.get("run_id"):
                needs.setdefault(("run", data["run_id"]), []).append(itself)
        waiting = [("run", run_id) for run_id in run_ids] + [("standard", each) for each in standard_ids]
        reached = set(waiting)
        while waiting:
            new = set(needs.get(waiting.pop(), ())) - reached
            reached |= new
            waiting += new
        runs = self.runs(name for kind, name in reached if kind == "run" and name)
        return list(runs.values()), [each for each in standards if ("standard", each.id) in reached]
