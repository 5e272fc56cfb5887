"""The list of runs."""

from collections.abc import Sequence
from typing import Any

from acquisition import RunSummary
from acquisition.clock import timestamp
from gascal.reports.document import MISSING, Document, Grid, Paragraph, Section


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
    return Document("Runs", "", False, [Section("", [grid if rows else Paragraph("There are none.")])])
