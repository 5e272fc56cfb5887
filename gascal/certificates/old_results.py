"""What an earlier version of gascal worked out wrongly is not certified."""

from collections.abc import Iterator

from acquisition import Store
from gascal.certificates.findings import Findings
from procedures import reprocess
from procedures.edition import EDITION, EDITION_KEY
from procedures.reprocessing.standards import wrong_curves

_FIX = "Use `gascal upgrade`."


def old_result_obstacles(store: Store, found: Findings) -> Iterator[str]:
    run = found.run
    for standard_id, fault in wrong_curves(store, {link.id for link in found.chain}):
        yield f"Run {run.run_id} rests on the standard {standard_id}, which {fault}. {_FIX}"
    if run.revisions and run.revisions[-1].software.get(EDITION_KEY) != EDITION:
        (report,) = reprocess(store, [run.run_id], dry_run=True)
        if run.status == "finished":
            yield from (f"Run {run.run_id} cannot be evaluated again: {each}" for each in report.problems)
        if found.serial in report.changed_items:
            yield (
                f"An earlier version of gascal evaluated run {run.run_id}, and this version gives another "
                f"result for {found.serial}. {_FIX}"
            )
