"""Drafting a certificate from the store. Nothing here changes the store."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from acquisition import Store
from acquisition.store.database.failures import interpreting
from analysis import InputError
from analysis.exceptions import Problem, located
from analysis.notices import Notice, as_notice, notice
from gascal.certificates.certificate import Amendment, Certificate, Change, Particulars, Stage
from gascal.certificates.changes import changes_since
from gascal.certificates.content import CertificateContent
from gascal.certificates.items import item_of
from gascal.certificates.letterhead import Letterhead, laboratory_in, letterhead_of
from gascal.certificates.output.dcc import dcc_of
from gascal.certificates.output.pdf import pdf_of
from gascal.certificates.readiness import already_replaced
from gascal.certificates.records import Documents, list_certificates, stored_certificate
from gascal.documents.document import printable
from gascal.kinds.default import certificate as default
from gascal.kinds.registry import kind_of
from procedures import RunResult, result_of
from procedures.catalogue import plugin_problems
from procedures.reprocessing.items import revision_concerns
from procedures.reprocessing.old_results import old_result_doubts
from procedures.results.configuration import RunConfiguration
from procedures.results.item_state import adjustment_doubt, earlier_run


def _named_as_found(store: Store, item: CertificateContent, name: str) -> Stage:
    run, before = item.run, result_of(store, name)
    if before.procedure != run.procedure or before.simulated != run.simulated:
        kind = "simulated" if run.simulated else "real"
        raise InputError(f"run {before.run_id} is no {kind} {run.procedure} run. Name the one before this.")
    if before.run_id == run.run_id or before.started > run.started:
        raise InputError(f"run {before.run_id} did not come before this one. Name the earlier run.")
    found = _with_own_revisions(store, item_of(before, item.serial))
    return Stage("as found", found.tables, found)


def _as_found(store: Store, item: CertificateContent, named: str) -> Stage | None:
    """From the run that the user has named, or else from the one that the plan names."""
    if named:
        with located("--as-found"):
            return _named_as_found(store, item, named)
    view = next(each for each in item.run.items() if each.serial == item.serial)
    if view.as_found_run is None:
        return None
    try:
        store.summary(view.as_found_run)
    except InputError:
        return Stage("as found", [kind_of(item.run.procedure).part(default.as_found_table)(view)], None)
    found = _with_own_revisions(store, item_of(result_of(store, view.as_found_run), item.serial))
    return Stage("as found", found.tables, found)


def _possible_adjustment(store: Store, draft: Certificate) -> Iterator[str]:
    item = draft.findings
    if draft.state == "as left":
        return
    if earlier := earlier_run(store, item.serial, store.summary(item.run.run_id)):
        code = "certificate.maybe_adjusted" if draft.state else "certificate.maybe_adjusted_unstated"
        doubt = adjustment_doubt(item.serial, earlier, draft.state)
        yield notice(code, item=item.serial, doubt=doubt, earlier=earlier.run_id)


def _letterhead(run: RunResult, file: Path) -> tuple[Letterhead, list[str]]:
    """As the run has stored it. Only the logo is read from the bench's folder."""
    doubts: list[str] = []
    with suppress(InputError):  # the file may be on another computer
        if laboratory_in(file) != run.laboratory:
            doubts.append(notice("certificate.other_laboratory", file=file))
    try:
        return letterhead_of(run.laboratory, file), doubts
    except InputError as error:
        raise InputError(
            *error.problems, "--laboratory FILE takes the details and logo from elsewhere."
        ) from None


def _with_own_revisions(store: Store, item: CertificateContent) -> CertificateContent:
    """The reason for correcting one item of a run may speak of that item's customer."""

    def concerns_it(departure: Notice) -> bool:
        if departure.code != "departure.revision" or len(item.run.items()) == 1:
            return True
        return revision_concerns(store, item.run.run_id, departure.params["number"], item.serial)

    return replace(item, departures=[each for each in item.departures if concerns_it(as_notice(each))])


def _drawn_up(
    store: Store, item: CertificateContent, particulars: Particulars, letterhead: Letterhead
) -> Certificate:
    item, before = _with_own_revisions(store, item), _as_found(store, item, particulars.as_found)
    if particulars.as_found and before and before.findings:  # "last" would name another run later
        particulars = particulars.model_copy(update={"as_found": before.findings.run.run_id})
    if before and particulars.state in ("as found", "not stated"):
        cause = f'{item.serial} has an as-found run, so this one is "as left". Give no state.'
        raise InputError(Problem(cause, "--state"))
    certificate = Certificate(item, letterhead, particulars, before)
    first = date.fromisoformat(certificate.period[0])
    # A local date can be a day ahead of UTC.
    if particulars.received and particulars.received > first + timedelta(days=1):
        cause = f"{particulars.received} is after the calibration on {first}. Correct it."
        raise InputError(Problem(cause, "--received"))
    return certificate


def drafts_of(
    store: Store,
    items: Sequence[CertificateContent],
    particulars: Particulars | None,
    letterhead: Letterhead | None,
) -> list[Certificate]:
    """The `items` are of one run."""
    run = items[0].run
    if not items[0].serial:
        raise InputError(
            f"Run {run.run_id} is of a laboratory's own procedure that names no item, and a certificate is "
            "for one item. Use `gascal report`."
        )
    configuration = RunConfiguration(store.configuration(run.run_id))
    with interpreting(f"Run {run.run_id}"):
        bench_path = configuration.bench_path
        of_its_kind = [*kind_of(run.procedure).part(default.issuing_warnings)(run.run_id, configuration)]
    letterhead, doubts = (letterhead, []) if letterhead else _letterhead(run, bench_path)
    standings = dict.fromkeys(item.conformity.standing for item in items if item.conformity)
    doubts += [notice("certificate.standing_of_limits", standing=each) for each in standings if each]
    doubts += [*of_its_kind, *old_result_doubts(store, run)]
    if plugin_problems(run.procedure):
        doubts.append(notice("certificate.default_content", procedure=run.procedure))
    drafts = (_drawn_up(store, item, particulars or Particulars(), letterhead) for item in items)
    return [replace(draft, doubts=[*doubts, *_possible_adjustment(store, draft)]) for draft in drafts]


def draft_certificate(
    store: Store,
    run: str,
    item: str | None = None,
    *,
    particulars: Particulars | None = None,
    letterhead: Letterhead | None = None,
    revision: int | None = None,
) -> Certificate:
    """`item` is a serial number. The letterhead is by default that of the run's bench."""
    return drafts_of(store, [item_of(result_of(store, run, revision), item)], particulars, letterhead)[0]


def draft_amendment(
    store: Store,
    original: str,
    reason: str,
    *,
    authorised_by: str = "",
    particulars: Particulars | None = None,
    letterhead: Letterhead | None = None,
    number: str | None = None,
) -> Certificate:
    """From the run's newest revision. Only the particulars that are given replace the original's.

    A new `number` counts as a change, for when two benches have issued the same one.
    """
    kept, documents = stored_certificate(store, original)
    issued = kept.certificate
    if issued.replaced_by:
        raise InputError(already_replaced(issued))
    if not printable(reason).strip():
        raise InputError(Problem("is empty, and an amendment must say why it was made. Give it.", "--reason"))
    if letterhead is None:
        then, now = (result_of(store, issued.run_id, each) for each in (issued.revision, None))
        if then.laboratory == now.laboratory:
            letterhead = Letterhead(kept.laboratory, documents.get("logo", b""))
    given = particulars.model_dump(exclude_unset=True) if particulars else {}
    if given.get("as_found"):
        given.setdefault("state", None)
    merged = Particulars.model_validate(kept.particulars.model_dump() | given)
    draft = draft_certificate(store, issued.run_id, issued.item, particulars=merged, letterhead=letterhead)
    draft = replace(draft, authorised_by=authorised_by.strip() or issued.authorised_by)
    if kept.wording.get("Adjustment") and not (draft.state or kept.particulars.as_found or "state" in given):
        lost = notice("certificate.adjustment_left_out", item=issued.item, original=original)
        draft = replace(draft, doubts=[*draft.doubts, lost])
    changes = changes_since(kept.wording, draft)
    if not changes and number:
        changes = [Change("Number", original, "That of this certificate. Nothing else has changed.")]
    if not changes:
        raise InputError(
            f"Nothing differs from certificate {original}. Correct the run with `gascal reprocess` first, or "
            "give the corrected particulars. `gascal certificate get` gives another copy."
        )
    cited = issued.number, issued.issued[:10], issued.sha256["dcc"]
    return replace(draft, amendment=Amendment(*cited, reason.strip(), changes))


def documents_of(certificate: Certificate) -> Documents:
    dcc = dcc_of(certificate)
    return Documents(pdf_of(certificate, dcc), dcc)


def current_dcc(store: Store, item: CertificateContent) -> tuple[str | None, bytes]:
    """The number and DCC of the certificate issued for this revision, or else None and a draft."""
    run = item.run
    for each in reversed(list_certificates(store, run.run_id)):
        if (each.item, each.revision) == (item.serial, run.revision) and (
            each.state == "valid" or each.revision < len(store.revisions(run.run_id))
        ):
            return each.number, stored_certificate(store, each.number, run.run_id)[1]["dcc"]
    return None, dcc_of(_drawn_up(store, item, Particulars(), Letterhead(run.laboratory)))
