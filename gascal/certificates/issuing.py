"""Giving a certificate its number, and storing it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from acquisition import Store
from acquisition.bench.laboratory import check_number, next_number
from acquisition.clock import timestamp
from acquisition.store.runs import certificates
from analysis import InputError
from analysis.exceptions import Problem, located, refuse
from gascal.certificates.certificate import Certificate, Particulars
from gascal.certificates.changes import wording_of
from gascal.certificates.content import CertificateContent
from gascal.certificates.drafting import documents_of, draft_amendment, draft_certificate, drafts_of
from gascal.certificates.items import chosen_items
from gascal.certificates.letterhead import Letterhead
from gascal.certificates.readiness import obstacles
from gascal.certificates.records import Issued, Source, StoredCertificate, digests_of, list_certificates
from gascal.documents.document import printable
from procedures import result_of

# Simulated runs are numbered apart, so that practice leaves no gap in the real series.
_SIMULATED = "SIM-"


def _number(store: Store, draft: Certificate, wanted: str | None, year: int) -> str:
    taken, simulated = certificates.numbers(store.engine), draft.findings.run.simulated
    if wanted is None:
        pattern = draft.letterhead.laboratory.certificate_numbers
        return next_number(_SIMULATED * simulated + pattern, year, taken)
    with located("--number"):
        number = check_number(wanted)
    number = _SIMULATED + number.removeprefix(_SIMULATED) if simulated else number
    if number.casefold() in {each.casefold() for each in taken}:
        raise InputError(
            Problem(f"{number} is taken. Give another, or leave it out for the next one.", "--number")
        )
    return number


def _source(found: CertificateContent) -> Source:
    return Source.model_validate(found.run, from_attributes=True)


def _record(certificate: Certificate, user: str, time: float, sha256: dict[str, str]) -> StoredCertificate:
    item, before, amendment = certificate.findings, certificate.before, certificate.amendment
    issued = Issued(
        number=certificate.number,
        item=item.serial,
        customer=certificate.customer,
        verdict=item.conformity.verdict if item.conformity else None,
        simulated=item.run.simulated,
        issued=timestamp(time),
        authorised_by=certificate.authorised_by,
        user=user,
        **dict(_source(item)),
        as_found=_source(before.findings) if before and before.findings else None,
        amends=amendment.original if amendment else None,
        reason=amendment.reason if amendment else "",
        sha256=sha256,
    )
    laboratory, wording = certificate.letterhead.laboratory, wording_of(certificate)
    return StoredCertificate(
        certificate=issued, laboratory=laboratory, particulars=certificate.particulars, wording=wording
    )


def issue_draft(store: Store, draft: Certificate, authorised_by: str, number: str | None) -> Issued:
    if not printable(authorised_by).strip():
        raise InputError(
            Problem("is empty. Name the person who authorises the certificate.", "--authorised-by")
        )
    run_id = draft.findings.run.run_id
    # A try fails only where another process has succeeded, so this ends.
    while True:
        follows = len(certificates.listed(store.engine, {run_id}))
        refuse(obstacles(store, draft))
        now = datetime.now(UTC)
        given = _number(store, draft, number, now.year)
        certificate = replace(draft, number=given, issued=now.date(), authorised_by=authorised_by.strip())
        documents = vars(documents_of(certificate)) | (
            {"logo": logo} if (logo := draft.letterhead.logo) else {}
        )
        kept = _record(certificate, store.user, now.timestamp(), digests_of(documents))
        issued = kept.certificate
        as_found = issued.as_found.run_id if issued.as_found else None
        new = certificates.NewCertificate(
            given, run_id, issued.revision, follows, now.timestamp(), kept.stored_form(), documents, as_found
        )
        details = issued.model_dump(include={"item", "revision", "authorised_by", "amends", "sha256"})
        if certificates.add(store.engine, store.user, new, issued.reason, **details):
            return issued


def drafts_to_issue(
    store: Store,
    run: str,
    items: Sequence[str],
    particulars: Particulars | None,
    letterhead: Letterhead | None,
) -> list[Certificate]:
    """Of these items, or else of those with no certificate. All are checked before the first is issued."""
    result = result_of(store, run)
    certified = {each.item for each in list_certificates(store, result.run_id)}
    chosen = chosen_items(result, items)
    if not items:
        chosen = [each for each in chosen if each.serial not in certified] or chosen
    drafts = drafts_of(store, chosen, particulars, letterhead)
    if len(drafts) > 1:  # a single one is checked as it is issued
        refuse(dict.fromkeys(problem for each in drafts for problem in obstacles(store, each)))
    return drafts


def issue_certificate(
    store: Store,
    run: str,
    item: str | None = None,
    *,
    authorised_by: str,
    particulars: Particulars | None = None,
    letterhead: Letterhead | None = None,
    number: str | None = None,
) -> Issued:
    """From the run's newest revision, under the next number unless one is given."""
    draft = draft_certificate(store, run, item, particulars=particulars, letterhead=letterhead)
    return issue_draft(store, draft, authorised_by, number)


def amend_certificate(
    store: Store,
    original: str,
    reason: str,
    *,
    authorised_by: str,
    particulars: Particulars | None = None,
    letterhead: Letterhead | None = None,
    number: str | None = None,
) -> Issued:
    """Issue a certificate that replaces `original`, which stays in the store."""
    draft = draft_amendment(
        store,
        original,
        reason,
        authorised_by=authorised_by,
        particulars=particulars,
        letterhead=letterhead,
        number=number,
    )
    return issue_draft(store, draft, authorised_by, number)
