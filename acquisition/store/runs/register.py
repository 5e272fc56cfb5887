"""The register of standards, and the runs that rest on them."""

import json
from collections.abc import Iterable, Mapping
from time import time as now
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Engine, select

from acquisition.store import schema
from acquisition.store.database.engine import among, transaction
from acquisition.store.database.failures import interpreting
from acquisition.store.integrity.chain import lock, seal_of, storable, to_json
from acquisition.store.runs import audit
from acquisition.store.runs.links import USED_STANDARD
from analysis import InputError

if TYPE_CHECKING:
    from acquisition.standards.standard import WorkingStandard

_standards, _links = schema.standards.c, schema.links.c
_NEWEST_FIRST = select(_standards.data).order_by(_standards.time.desc(), _standards.number.desc())


def standard_seal(row: Mapping[str, Any]) -> str:
    return seal_of("", [row[name] for name in schema.STANDARD_CONTENT])


def add_standard(connection: Connection, user: str, standard: "WorkingStandard", reason: str = "") -> bool:
    """False where a standard with this id is registered already; that one is kept."""
    lock(connection, schema.WHOLE_STORE)
    if connection.scalar(select(_standards.number).where(_standards.id == storable(standard.id))):
        return False
    row = {"id": storable(standard.id), "serial": storable(standard.serial), "time": now()}
    row["data"] = to_json(standard.model_dump(mode="json"))
    insert_standard(connection, row, standard.replaces, user, reason or standard.reason)
    return True


def insert_standard(
    connection: Connection,
    row: Mapping[str, Any],
    replaces: str | None,
    user: str,
    reason: str,
    **details: Any,
) -> None:
    """A corrected standard takes the time of the one it replaces here, so a later calibration stays newer."""
    time = connection.scalar(select(_standards.time).where(_standards.id == (replaces or "")))
    row = {**row, "time": time or row["time"]}
    connection.execute(schema.standards.insert(), row)
    entry = user, audit.STANDARD_ADDED, row["id"], reason
    audit.record(connection, schema.WHOLE_STORE, *entry, seal=standard_seal(row), **details)


def _standard(data: str) -> "WorkingStandard":
    from acquisition.standards.standard import WorkingStandard

    with interpreting("A standard of the register"):
        return WorkingStandard.model_validate(json.loads(data))


class Register:
    def __init__(self, engine: Engine, user: str) -> None:
        self._engine = engine
        self._user = user

    def add(self, standard: "WorkingStandard", reason: str = "") -> bool:
        """False where one with this id is registered already; that one is kept."""
        with transaction(self._engine) as connection:
            return add_standard(connection, self._user, standard, reason)

    def standards(self, serial: str | None = None) -> list["WorkingStandard"]:
        """The newest first."""
        conditions = [] if serial is None else [_standards.serial == storable(serial)]
        with transaction(self._engine) as connection:
            return [_standard(data) for data in connection.scalars(_NEWEST_FIRST.where(*conditions))]

    def find(self, name: str) -> "WorkingStandard":
        """By id, or the newest with that serial number."""
        query = _NEWEST_FIRST.where((_standards.id == storable(name)) | (_standards.serial == storable(name)))
        with transaction(self._engine) as connection:
            data = connection.scalar(query.limit(1))
        if data is None:
            raise InputError(
                f"There is no standard '{name}' in this database. `gascal standards list` lists them."
            )
        return _standard(data)

    def runs_linked_to(self, kind: str, targets: Iterable[str]) -> list[str]:
        """The ids of the runs with such a link, oldest first."""
        runs, wanted = schema.runs.c, set(targets)
        query = select(runs.id, _links.target).join(schema.links, _links.run == runs.number)
        query = query.where(_links.kind == kind, among(_links.target, wanted))
        with transaction(self._engine) as connection:
            rows = connection.execute(query.order_by(runs.started, runs.number))
            return list(dict.fromkeys(run for run, target in rows if target in wanted))

    def runs_touched_by(self, standard_id: str) -> dict[str, bool]:
        """Each run that rests on a standard, oldest first, and whether it used the standard itself."""
        later = [x.id for x in self.standards() if any(link.id == standard_id for link in x.ancestors)]
        direct = set(self.runs_linked_to(USED_STANDARD, [standard_id]))
        return {run: run in direct for run in self.runs_linked_to(USED_STANDARD, [standard_id, *later])}
