"""Issued certificates with their very documents, each in the chain of its run."""

import base64
import json
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from sqlalchemy import Engine, select

from acquisition.store import schema
from acquisition.store.database.engine import among, transaction
from acquisition.store.integrity.chain import append, head_of, lock, storable, to_json
from acquisition.store.runs import audit
from acquisition.store.runs.links import AS_FOUND, add_links
from acquisition.store.runs.requests import AWAITS_REPEAT

ISSUED = "certificate issued"
_certificates, _runs = schema.certificates.c, schema.runs.c


class NewCertificate(NamedTuple):
    """`follows` is how many certificates its run had when it was drawn up. `as_found` is a run's id."""

    number: str
    run_id: str
    revision: int
    follows: int
    time: float
    data: Mapping[str, Any]
    documents: Mapping[str, bytes]
    as_found: str | None = None


def numbers(engine: Engine) -> list[str]:
    with transaction(engine) as connection:
        return list(connection.scalars(select(_certificates.id)))


def add(engine: Engine, user: str, new: NewCertificate, reason: str, **details: Any) -> bool:
    """False, with nothing stored, if someone has taken the number or changed the run meanwhile.

    The documents hold the number, and take too long to make for a running bench to wait on a lock.
    """
    documents = {kind: base64.b64encode(content).decode() for kind, content in new.documents.items()}
    row = {"id": new.number, "time": new.time, "revision": new.revision}
    row |= {"data": to_json(new.data), "documents": to_json(documents)}
    with transaction(engine) as connection:
        run = connection.execute(select(_runs.number).where(_runs.id == new.run_id)).scalar_one()
        lock(connection, run)
        lock(connection, schema.WHOLE_STORE)
        if (
            connection.scalar(select(_runs.revision).where(_runs.number == run)) != new.revision
            or head_of(connection, schema.certificates, run).length != new.follows
            or connection.scalar(select(_certificates.id).where(_certificates.id == new.number))
        ):
            return False
        append(connection, schema.certificates, run, row)
        add_links(connection, run, [(AS_FOUND, new.as_found)] if new.as_found else [])
        audit.record(connection, run, user, ISSUED, new.run_id, reason, certificate=new.number, **details)
    return True


def listed(engine: Engine, run_ids: Set[str] | None = None) -> list[dict[str, Any]]:
    """What the certificates of these runs, or of all, say of themselves. Oldest first."""
    query = select(_runs.id, _certificates.data).join(schema.runs, _certificates.run == _runs.number)
    query = query if run_ids is None else query.where(among(_runs.id, run_ids))
    one_run = run_ids is not None and len(run_ids) == 1  # whose own order outranks the computers' clocks
    query = query if one_run else query.order_by(_certificates.time, _certificates.run)
    with transaction(engine) as connection:
        rows = connection.execute(query.order_by(_certificates.number))
        return [json.loads(data)["certificate"] for run, data in rows if run_ids is None or run in run_ids]


def current_revisions(engine: Engine, run_ids: Set[str]) -> dict[str, int]:
    """For those of these runs that are finished and await no repeat."""
    query = select(_runs.id, _runs.revision).where(_runs.status == "finished", ~AWAITS_REPEAT)
    with transaction(engine) as connection:
        rows = connection.execute(query.where(among(_runs.id, run_ids)))
        return {run: revision for run, revision in rows if run in run_ids}


def decoded(documents: str) -> dict[str, bytes]:
    return {kind: base64.b64decode(text) for kind, text in json.loads(documents).items()}


def runs_with(engine: Engine, number: str) -> list[str]:
    """The ids of the runs that have a certificate of this number. There are several after a clash."""
    query = select(_runs.id).join(schema.certificates, _certificates.run == _runs.number)
    with transaction(engine) as connection:
        return list(connection.scalars(query.where(_certificates.id == storable(number)).order_by(_runs.id)))


def find(engine: Engine, number: str, run_id: str) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Its data and documents."""
    query = select(_certificates.data, _certificates.documents).join(schema.runs)
    with transaction(engine) as connection:
        row = connection.execute(query.where(_certificates.id == storable(number), _runs.id == run_id)).one()
    return json.loads(row.data), decoded(row.documents)
