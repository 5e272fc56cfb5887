"""Certificates that have been issued, and whether they still stand."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from acquisition import Store
from acquisition.files import suggestion
from acquisition.laboratory import Laboratory
from acquisition.store import StoreError, certificates
from analysis import InputError
from analysis.results import Result, Verdict
from gascal.certificates.certificate import Particulars
from gascal.certificates.changes import Wording

State = Literal["valid", "outdated", "replaced"]
_MOST_SUGGESTED = 8


class Source(Result):
    """A revision of a run that a certificate rests on."""

    run_id: str
    revision: int
    digest: str


class Issued(Result):
    """`sha256` is by document. `state`, `replaced_by` and `outdated_because` are worked out on reading."""

    number: str
    item: str
    customer: str
    verdict: Verdict | None
    simulated: bool
    issued: str
    authorised_by: str
    user: str
    run_id: str
    revision: int
    digest: str
    as_found: Source | None = None
    amends: str | None = None
    reason: str = ""
    sha256: dict[str, str]
    state: State = "valid"
    replaced_by: str | None = None
    outdated_because: tuple[str, ...] = ()


class Kept(Result):
    """All that is stored beside the documents. An amendment starts from it."""

    certificate: Issued
    laboratory: Laboratory
    particulars: Particulars
    wording: Wording

    def stored_form(self) -> dict[str, Any]:
        return self.model_dump(
            mode="json", exclude={"certificate": {"state", "replaced_by", "outdated_because"}}
        )


@dataclass(frozen=True)
class Documents:
    pdf: bytes
    dcc: bytes


def digests_of(documents: Mapping[str, bytes]) -> dict[str, str]:
    return {kind: hashlib.sha256(content).hexdigest() for kind, content in documents.items()}


def _changed_from_outside(what: str) -> StoreError:
    return StoreError(f"{what} has been changed from outside. `gascal verify` says where; use a backup.")


def _change_since(store: Store, run_id: str, revision: int, name: str) -> str | None:
    try:
        status, newest = store.summary(run_id).status, store.revisions(run_id)[-1]
    except InputError:  # an as-found run that is in another database
        return None
    if newest.number != revision:
        return f"{name} has revision {newest.number}" + f" ({newest.reason})" * bool(newest.reason)
    return f"{name} is being measured again" if status in ("reopened", "running", "interrupted") else None


def _with_states(store: Store, found: list[Issued]) -> list[Issued]:
    heirs = {each.amends: each.number for each in found}

    def judged(each: Issued) -> Issued:
        if each.number in heirs:
            return each.model_copy(update={"state": "replaced", "replaced_by": heirs[each.number]})
        changes = [_change_since(store, each.run_id, each.revision, "its run")]
        if before := each.as_found:
            changes.append(_change_since(store, before.run_id, before.revision, "its as-found run"))
        because = tuple(filter(None, changes))
        return each.model_copy(update={"state": "outdated", "outdated_because": because}) if because else each

    return [judged(each) for each in found]


def _stored(store: Store, run_id: str | None) -> list[Issued]:
    try:
        return [
            Issued.model_validate(each["certificate"]) for each in certificates.listed(store.engine, run_id)
        ]
    except (ValueError, KeyError, TypeError):
        raise _changed_from_outside("A certificate") from None


def list_certificates(store: Store, run: str | None = None) -> list[Issued]:
    """Of one run, or of all. Oldest first."""
    return _with_states(store, _stored(store, None if run is None else store.summary(run).run_id))


def outdated_certificates(store: Store, runs: Iterable[str] | None = None) -> list[Issued]:
    """Those not yet amended whose run or as-found run has changed since. `runs` are ids that narrow it."""
    found = _stored(store, None)
    if runs is not None:
        ids = set(runs)
        touched = {e.run_id for e in found if e.run_id in ids or (e.as_found and e.as_found.run_id in ids)}
        found = [each for each in found if each.run_id in touched]
    return [each for each in _with_states(store, found) if each.state == "outdated"]


def kept_certificate(store: Store, number: str) -> tuple[Kept, dict[str, bytes]]:
    """With its present state, and its documents checked against their digests."""
    try:
        found = certificates.find(store.engine, number)
        kept = Kept.model_validate(found[0]) if found else None
    except (ValueError, AttributeError, TypeError):
        raise _changed_from_outside(f"Certificate {number}") from None
    if found is None or kept is None:
        known = certificates.numbers(store.engine)
        close = suggestion(number, known) if 0 < len(known) <= _MOST_SUGGESTED else ""
        raise InputError(
            f"There is no certificate '{number}'. {close or '`gascal certificate list` lists them.'}"
        )
    if digests_of(found[1]) != kept.certificate.sha256:
        raise _changed_from_outside(f"Certificate {number}")
    (now,) = (each for each in list_certificates(store, kept.certificate.run_id) if each.number == number)
    return kept.model_copy(update={"certificate": now}), found[1]


def get_certificate(store: Store, number: str) -> tuple[Issued, Documents]:
    """The documents are those that were issued, byte for byte."""
    kept, documents = kept_certificate(store, number)
    return kept.certificate, Documents(documents["pdf"], documents["dcc"])
