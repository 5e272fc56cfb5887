"""What an earlier version of gascal worked out wrongly is neither certified nor promoted."""

from collections.abc import Iterator

from acquisition import Store
from procedures.edition import EDITION, EDITION_KEY
from procedures.outcome import RunResult
from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.standards import wrong_curves

_FIX = "Use `gascal upgrade`."


def old_result_obstacles(store: Store, run: RunResult, serial: str) -> Iterator[str]:
    for standard, fault in wrong_curves(store, {link.id for link in getattr(run, "chain", ())}):
        yield f"Run {run.run_id} rests on the standard {standard.id}, which {fault}. {_FIX}"
    if run.revisions and run.revisions[-1].software.get(EDITION_KEY) != EDITION:
        (report,) = reprocess(store, [run.run_id], dry_run=True)
        if run.status == "finished":
            yield from (f"Run {run.run_id} cannot be evaluated again: {each}" for each in report.problems)
        if serial in report.changed_items:
            yield (
                f"An earlier version of gascal evaluated run {run.run_id}, and this version gives another "
                f"result for {serial}. {_FIX}"
            )
