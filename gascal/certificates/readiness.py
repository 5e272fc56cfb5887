"""What keeps a draft from being issued."""

from collections.abc import Iterator

from acquisition import Store
from acquisition.clock import timestamp
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.certificates import current_revisions
from analysis.exceptions import Problem
from gascal.certificates.certificate import Certificate
from gascal.certificates.content import CertificateContent
from gascal.certificates.items import chosen_items
from gascal.certificates.output.dcc import UNKNOWN_COUNTRY
from gascal.certificates.records import Issued, list_certificates
from procedures.catalogue import plugin_problems
from procedures.reprocessing.old_results import old_result_obstacles
from procedures.results import dating

_LABORATORY_FIX = "Add it to [laboratory] in the bench file, and give that file with --laboratory."
# No place's date is further ahead of UTC.
_EASTMOST_S = 14 * 3600
_CLOCK = "which is after today. Check this computer's clock."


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


def _date_obstacles(certificate: Certificate) -> Iterator[str]:
    """Dates that cannot be in that order."""
    today = timestamp(dating.now())[:10]
    for found in certificate.all_findings:
        run = found.run
        ended = run.ended or run.started
        if cause := dating.dated_ahead(ended, simulated=run.simulated, imported=bool(run.log)):
            yield f"Run {run.run_id} is {cause}"
        for link in () if run.simulated else found.chain:
            if (link.run_id or "")[:8] > today.replace("-", ""):  # a run's id starts with its day
                yield (
                    f"The standard {link.serial} comes from run {link.run_id}, which is dated in the future. "
                    "Calibrate it again or import its corrected log, and reprocess this run with that curve."
                )
        for revision in run.revisions[1:]:
            if revision.time[:10] > today:
                yield f"Run {run.run_id} was revised on {revision.time[:10]}, {_CLOCK}"
    own, before = certificate.findings.run, certificate.before and certificate.before.findings
    if before and before.run.started > own.started:
        yield (
            f"The as-found run {before.run.run_id} is dated after run {own.run_id}, which is as left. "
            "Check the dates of both, and name the right run with --as-found."
        )
    received = certificate.particulars.received
    if received and str(received) > timestamp(dating.now() + _EASTMOST_S)[:10]:
        yield Problem(f"{received} is in the future. Correct it.", "--received")
    if (amendment := certificate.amendment) and amendment.original_issued > today:
        yield f"Certificate {amendment.original} is of {amendment.original_issued}, {_CLOCK}"


def _other_certificates(store: Store, certificate: Certificate) -> Iterator[str]:
    """An item has only one valid certificate from a run."""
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
    problems += plugin_problems(run.procedure)
    if run.revision and current_revisions(store.engine, {run.run_id}).get(run.run_id) != run.revision:
        problems.append(
            f"Run {run.run_id} has changed since revision {run.revision}, and only its newest result is "
            "certified. Start again from that."
        )
    if not item.measured:
        others = " Or choose the other items with --item." * any(x.measured for x in chosen_items(run))
        problems.append(f"No point of {item.serial} has a result. Measure them with `gascal repeat`.{others}")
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
    return [*problems, *_date_obstacles(certificate), *_other_certificates(store, certificate)]
