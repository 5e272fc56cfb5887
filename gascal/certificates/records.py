"""Certificates that have been issued, and whether they are still valid."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from acquisition import Store
from acquisition.bench.laboratory import Laboratory
from acquisition.files.toml import suggestion
from acquisition.standards.standard import WorkingStandard, lineage
from acquisition.store.database.failures import UnreadableError, interpreting
from acquisition.store.runs import certificates
from acquisition.store.runs.links import AS_FOUND, USED_STANDARD
from analysis import InputError
from analysis.results import Result, Verdict
from gascal.certificates.certificate import Particulars
from gascal.certificates.changes import Wording
from procedures.reprocessing.items import still_holds
from procedures.results.configuration import RunConfiguration

State = Literal["valid", "outdated", "replaced"]
_MOST_SUGGESTED = 8


class Source(Result):
    """A revision of a run that a certificate is based on."""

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


class StoredCertificate(Result):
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


def _change_since(store: Store, run_id: str, revision: int, item: str, name: str) -> str | None:
    try:
        status, newest = store.summary(run_id).status, store.revisions(run_id)[-1]
    except InputError:  # an as-found run that is in another database
        return None
    if newest.number != revision and not still_holds(store, run_id, revision, item):
        return f"{name} has revision {newest.number}" + f" ({newest.reason})" * bool(newest.reason)
    return f"{name} is being measured again" if status in ("reopened", "running", "interrupted") else None


def _corrected_standards(
    store: Store, runs: set[str], standards: Sequence[WorkingStandard]
) -> dict[str, list[str]]:
    """For those runs whose newest revision rests on standards that were corrected since, their serials."""
    corrected = {each.replaces for each in standards if each.replaces}
    resting = [each.id for each in standards if corrected & {each.id, *(a.id for a in each.ancestors)}]
    # A run stays linked to the standards of its earlier revisions, so only its configuration can tell.
    found = {}
    for run in runs.intersection(store.register.runs_linked_to(USED_STANDARD, resting)):
        with interpreting(f"Run {run}"):
            used = RunConfiguration(store.configuration(run)).standards
        found[run] = [link.serial for link in lineage([*used.values()]) if link.id in corrected]
    return found


def _with_states(
    store: Store, found: list[Issued], standards: Sequence[WorkingStandard] | None = None
) -> list[Issued]:
    replacements = {(each.run_id, each.amends): each.number for each in found}
    current = [each for each in found if (each.run_id, each.number) not in replacements]
    runs = {source.run_id for each in current for source in (each, each.as_found) if source}
    corrected = _corrected_standards(store, runs, standards or store.register.standards()) if runs else {}
    revisions = certificates.current_revisions(store.engine, runs)

    def changes(source: Issued | Source, item: str, name: str) -> Iterator[str]:
        untouched = revisions.get(source.run_id) == source.revision
        if not untouched and (change := _change_since(store, source.run_id, source.revision, item, name)):
            yield change
        if serials := corrected.get(source.run_id):
            yield f"{name} rests on {', '.join(serials)}, corrected since"

    def judged(each: Issued) -> Issued:
        if replacement := replacements.get((each.run_id, each.number)):
            return each.model_copy(update={"state": "replaced", "replaced_by": replacement})
        because = (
            *changes(each, each.item, "its run"),
            *(changes(each.as_found, each.item, "its as-found run") if each.as_found else ()),
        )
        return each.model_copy(update={"state": "outdated", "outdated_because": because}) if because else each

    return [judged(each) for each in found]


def _stored(store: Store, run_ids: set[str] | None) -> list[Issued]:
    with interpreting("A certificate"):
        return [Issued.model_validate(each) for each in certificates.listed(store.engine, run_ids)]


def list_certificates(store: Store, run: str | None = None) -> list[Issued]:
    """Of one run, or of all. Oldest first."""
    return _with_states(store, _stored(store, None if run is None else {store.summary(run).run_id}))


def outdated_certificates(store: Store, runs: Iterable[str] | None = None) -> list[Issued]:
    """Those not yet amended whose run, as-found run or standards have changed since.

    `runs` are ids that narrow it to what rests on them.
    """
    standards = store.register.standards()
    if runs is not None:
        ids = set(runs)
        replacements = [s.id for s in standards if ids & {a.run_id for a in (s, *s.ancestors)}]
        ids.update(store.register.runs_linked_to(USED_STANDARD, replacements))
        found = _stored(store, ids.union(store.register.runs_linked_to(AS_FOUND, ids)))
        touched = {e.run_id for e in found if e.run_id in ids or (e.as_found and e.as_found.run_id in ids)}
        found = [each for each in found if each.run_id in touched]
    else:
        found = _stored(store, None)
    return [each for each in _with_states(store, found, standards) if each.state == "outdated"]


def bearers_of(store: Store, number: str) -> list[Issued]:
    """The certificates with this number, a valid one first. Only a clash of two benches gives several."""
    runs = certificates.runs_with(store.engine, number)
    if not runs:
        known = certificates.numbers(store.engine)
        close = suggestion(number, known) if 0 < len(known) <= _MOST_SUGGESTED else ""
        raise InputError(
            f"There is no certificate '{number}'. {close or '`gascal certificate list` lists them.'}"
        )
    found = [each for run in runs for each in list_certificates(store, run) if each.number == number]
    if not found:
        raise UnreadableError(f"Certificate {number}", "it holds another number")
    return sorted(found, key=lambda each: each.state == "replaced")


def stored_certificate(
    store: Store, number: str, run_id: str | None = None
) -> tuple[StoredCertificate, dict[str, bytes]]:
    """With its present state, and its documents checked against their digests."""
    now = next((each for each in bearers_of(store, number) if run_id in (None, each.run_id)), None)
    if now is None:
        raise InputError(f"Run {run_id} has no certificate {number}. `gascal certificate list` lists them.")
    with interpreting(f"Certificate {number}"):
        data, documents = certificates.find(store.engine, number, now.run_id)
        kept = StoredCertificate.model_validate(data)
    if digests_of(documents) != now.sha256 or not documents.keys() >= {"pdf", "dcc"}:
        raise UnreadableError(f"Certificate {number}", "its documents are not those that were issued")
    return kept.model_copy(update={"certificate": now}), documents


def get_certificate(store: Store, number: str) -> tuple[Issued, Documents]:
    """The documents are those that were issued, byte for byte."""
    kept, documents = stored_certificate(store, number)
    return kept.certificate, Documents(documents["pdf"], documents["dcc"])
