"""Dates on a certificate that cannot be in that order."""

from collections.abc import Iterator

from acquisition.clock import timestamp
from gascal.certificates.certificate import Certificate
from procedures.results import dating

# No place's date is further ahead of UTC.
_EASTMOST_S = 14 * 3600
_CLOCK = "which is after today. Check this computer's clock."


def date_obstacles(certificate: Certificate) -> Iterator[str]:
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
        yield f"--received: {received} is in the future. Correct it."
    if (amendment := certificate.amendment) and amendment.original_issued > today:
        yield f"Certificate {amendment.original} is of {amendment.original_issued}, {_CLOCK}"
