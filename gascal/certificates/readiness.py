"""What keeps a draft from being issued."""

from collections.abc import Iterator

from acquisition import Store
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.certificates import standing_revisions
from gascal.certificates.certificate import Certificate
from gascal.certificates.content import CertificateContent
from gascal.certificates.dates import date_obstacles
from gascal.certificates.output.dcc import UNKNOWN_COUNTRY
from gascal.certificates.records import Issued, list_certificates
from procedures.reprocessing.old_results import old_result_obstacles

_LABORATORY_FIX = "Add it to [laboratory] in the bench file, and give that file with --laboratory."


def already_replaced(issued: Issued) -> str:
    return f"Certificate {issued.number} was replaced by {issued.replaced_by}. Amend that one."


def _run_obstacles(store: Store, found: CertificateContent) -> Iterator[str]:
    changes = verify(store, [found.run.run_id]).changes
    if changed := next((change for change in changes if change.subject), None):
        yield f"The record was changed from outside ({changed}). Restore it from a backup."
    replaced = {each.replaces for each in store.register.standards()} if found.chain else set()
    for link in found.chain:
        if link.id in replaced:
            yield (
                f"Run {found.run.run_id} rests on the standard {link.serial}, which was corrected since. "
                f"Take that over with `gascal reprocess {link.run_id} --downstream`."
            )
    yield from old_result_obstacles(store, found.run, found.serial)
    if (run := found.run).revision is None:
        fix = "reprocess" if run.status == "finished" else "resume"
        yield f"Run {run.run_id} is {run.status}, and has no stored result. Use `gascal {fix} {run.run_id}`."


def _rivals(store: Store, certificate: Certificate) -> Iterator[str]:
    """An item has one certificate that stands."""
    item, amendment = certificate.findings, certificate.amendment
    for each in list_certificates(store, item.run.run_id):
        if amendment and each.number == amendment.original and each.replaced_by:
            yield already_replaced(each)
        elif not amendment and each.item == item.serial and not each.replaced_by:
            yield (
                f"{item.serial} has certificate {each.number} from this run. `gascal certificate get` gives "
                "it again, and `gascal certificate amend` replaces it."
            )


def obstacles(store: Store, certificate: Certificate) -> list[str]:
    """What keeps a draft from being issued."""
    item, laboratory = certificate.findings, certificate.letterhead.laboratory
    run = item.run
    if run.status != "finished":
        return [
            f"Run {run.run_id} is {run.status}, and only a finished run is certified. Use `gascal resume`."
        ]
    problems = [problem for found in certificate.all_findings for problem in _run_obstacles(store, found)]
    if run.revision and standing_revisions(store.engine, {run.run_id}).get(run.run_id) != run.revision:
        problems.append(
            f"Run {run.run_id} has changed since revision {run.revision}, and only its newest result is "
            "certified. Start again from that."
        )
    if not item.measured:
        problems.append(f"No point of {item.serial} has a result. Measure them with `gascal repeat`.")
    given = {"name": laboratory.name, "address": laboratory.address, "country": laboratory.country}
    if laboratory.country == UNKNOWN_COUNTRY and not run.simulated:  # as the templates have it
        given["country"] = ""
    problems += [
        f"laboratory.{key}: a certificate needs it. {_LABORATORY_FIX}"
        for key, v in given.items()
        if not v.strip()
    ]
    if not certificate.customer:
        problems.append("The run's order names no customer. Give --customer.")
    return [*problems, *date_obstacles(certificate), *_rivals(store, certificate)]
