"""Reprocessing as the command and the console both do it, with one JSON object for both."""

from collections.abc import Callable, Sequence
from typing import Any

from acquisition import Store
from procedures import Corrections, Reprocessed, RunResult, reprocess, result_of


def reprocess_runs(
    store: Store,
    runs: Sequence[str],
    corrections: Corrections,
    *,
    downstream: bool,
    dry_run: bool,
    workers: int | None = 1,
    progress: Callable[[Reprocessed, int, int], None] = lambda report, done, total: None,
) -> tuple[list[Reprocessed], dict[str, Any]]:
    """The reports, and the JSON. That of a single run which did not fail holds its result too."""
    last: RunResult | None = None
    done = 0

    def watch(report: Reprocessed, result: RunResult | None, total: int) -> None:
        nonlocal last, done
        last, done = result, done + 1
        progress(report, done, total)

    reports = reprocess(
        store, runs, corrections, downstream=downstream, dry_run=dry_run, workers=workers, watch=watch
    )
    listed = {"runs": [each.model_dump(mode="json") for each in reports], "dry_run": dry_run}
    if len(reports) != 1 or reports[0].problems:
        return reports, listed
    result = last if dry_run else result_of(store, reports[0].run_id)
    return reports, (result.model_dump(mode="json") if result else {}) | listed
