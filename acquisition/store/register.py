"""The register of standards, and the links between runs and what they rest on."""

from collections.abc import Iterable

from sqlalchemy import Engine, select

from acquisition.standards import WorkingStandard
from acquisition.store import schema
from acquisition.store.database import transaction
from analysis import InputError

USED_STANDARD = "standard"
AS_FOUND = "as found"
_standards, _links = schema.standards.c, schema.links.c


class Register:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def add(self, standard: WorkingStandard, time: float) -> bool:
        """False where one with this id is registered already; that one is kept."""
        with transaction(self._engine) as connection:
            if connection.scalar(select(_standards.number).where(_standards.id == standard.id)):
                return False
            row = {"id": standard.id, "serial": standard.serial, "time": time}
            connection.execute(schema.standards.insert(), row | {"data": standard.model_dump(mode="json")})
            return True

    def standards(self, serial: str | None = None) -> list[WorkingStandard]:
        """The newest first."""
        query = select(_standards.data).order_by(_standards.number.desc())
        with transaction(self._engine) as connection:
            rows = connection.scalars(query if serial is None else query.where(_standards.serial == serial))
            return [WorkingStandard.model_validate(data) for data in rows]

    def find(self, name: str) -> WorkingStandard:
        """By id, or the newest with that serial number."""
        query = select(_standards.data).where((_standards.id == name) | (_standards.serial == name))
        with transaction(self._engine) as connection:
            data = connection.scalar(query.order_by(_standards.number.desc()).limit(1))
        if data is None:
            raise InputError(
                f"There is no standard '{name}' in this database. `gascal standards list` lists them."
            )
        return WorkingStandard.model_validate(data)

    def runs_linked_to(self, kind: str, targets: Iterable[str]) -> list[str]:
        """The ids of the runs with such a link, oldest first."""
        linked = select(_links.run).where(_links.kind == kind, _links.target.in_(list(targets)))
        query = (
            select(schema.runs.c.id).where(schema.runs.c.number.in_(linked)).order_by(schema.runs.c.number)
        )
        with transaction(self._engine) as connection:
            return list(connection.scalars(query))

    def runs_touched_by(self, standard_id: str) -> dict[str, bool]:
        """Each run that rests on a standard, in chain order, and whether it used the standard itself."""
        heirs = [
            each.id for each in self.standards() if any(link.id == standard_id for link in each.ancestors)
        ]
        direct = set(self.runs_linked_to(USED_STANDARD, [standard_id]))
        return {run: run in direct for run in self.runs_linked_to(USED_STANDARD, [standard_id, *heirs])}
