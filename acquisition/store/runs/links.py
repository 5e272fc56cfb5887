"""What a run rests on and is found by."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from sqlalchemy import ColumnElement, Connection, select

from acquisition.store import schema
from acquisition.store.integrity.chain import append, lock, storable
from acquisition.store.runs.requests import AWAITS_REPEAT

# Their targets are ids.
USED_STANDARD, AS_FOUND = "standard", "as found"
# Their targets are search words. A reference is any standard or sensor, by serial or certificate number.
SERIAL, CUSTOMER, REFERENCE = "serial", "customer", "reference"
_links, _runs = schema.links.c, schema.runs.c


def search_word(text: str) -> str:
    """Folded here, as databases fold only some alphabets, and cut to what PostgreSQL can index."""
    return storable(" ".join(text.split()).casefold())[:600]


def add_links(connection: Connection, run: int, links: Iterable[tuple[str, str]]) -> None:
    lock(connection, run)
    known = set(map(tuple, connection.execute(select(_links.kind, _links.target).where(_links.run == run))))
    new = (link for link in dict.fromkeys(links) if link not in known)
    append(connection, schema.links, run, *({"kind": kind, "target": target} for kind, target in new))


def _linked(kind: str, condition: ColumnElement[bool]) -> ColumnElement[bool]:
    return _runs.number.in_(select(_links.run).where(_links.kind == kind, condition))


@dataclass(frozen=True)
class Search:
    """Runs that meet all that is given. Letter case does not count, and days are UTC and inclusive.

    `customer` may be part of the name. `standard` is an id, a serial number or a certificate's number.
    With `serial`, `verdict` is that item's own, and else the run's.
    """

    serial: str | None = None
    customer: str | None = None
    standard: str | None = None
    since: date | None = None
    until: date | None = None
    verdict: str | None = None
    procedure: str | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        """An item's verdict is in no column, so the caller checks that."""
        found = []
        if self.serial is not None:
            found.append(_linked(SERIAL, _links.target == search_word(self.serial)))
        if self.customer is not None:
            in_name = _links.target.contains(search_word(self.customer), autoescape=True)
            found.append(_linked(CUSTOMER, in_name))
        if self.standard is not None:
            found.append(_linked(REFERENCE, _links.target == search_word(self.standard)))
        if self.since:
            found.append(_runs.started >= datetime.combine(self.since, time(), UTC).timestamp())
        if self.until:
            found.append(_runs.started < datetime.combine(self.until, time(), UTC).timestamp() + 86400)
        if self.procedure is not None:
            found.append(_runs.procedure == storable(self.procedure))
        if self.verdict is not None and self.serial is None:
            found += [_runs.verdict == storable(self.verdict), ~AWAITS_REPEAT]
        return found
