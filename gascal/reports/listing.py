"""The list of runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from acquisition import RunSummary
from acquisition.clock import timestamp
from gascal.reports.document import MISSING, Document, Grid, list_document

if TYPE_CHECKING:
    from acquisition.store.transfer import Transfer


def listed_run(run: RunSummary) -> dict[str, Any]:
    return run._asdict() | {"started": timestamp(run.started), "ended": run.ended and timestamp(run.ended)}


def runs_document(runs: Sequence[RunSummary]) -> Document:
    rows = [
        (
            r.run_id,
            r.procedure,
            r.subject,
            r.status,
            (r.verdict or MISSING).upper(),
            "SIMULATED" * r.simulated,
        )
        for r in runs
    ]
    grid = Grid(("Run", "Test", "Items", "Status", "Verdict", ""), rows, "llwlll")
    return list_document("Runs", grid)


def listed_transfer(done: "Transfer") -> dict[str, Any]:
    """The same keys for an import, a push and a pull."""
    runs = [{"run_id": e.id, "outcome": e.outcome, "note": e.note, "behind": e.behind} for e in done.runs]
    standards = [{"id": each.id, "outcome": each.outcome, "note": each.note} for each in done.standards]
    return {"runs": runs, "standards": standards, "problems": done.conflicts}
