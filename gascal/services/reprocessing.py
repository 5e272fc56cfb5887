"""Reprocessing as the command and the console both do it, with one JSON object for both."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from acquisition import Store
from acquisition.store.runs.links import AS_FOUND, USED_STANDARD
from procedures import Corrections, Reprocessed, RunResult, reprocess, result_of


def fit_keys(family: str | None, degree: int | None) -> dict[str, Any]:
    """For `Corrections.keys`."""
    fit = {"plan.fit.family": family, "plan.fit.degree": degree}
    return {key: value for key, value in fit.items() if value is not None}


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


def follow_up_hints(store: Store, reports: Sequence[Reprocessed], downstream: bool) -> Iterator[str]:
    """The certificates and the later runs that the new revisions concern."""
    if not (revised := [each for each in reports if each.outcome == "revised"]):
        return
    from gascal.certificates import outdated_certificates

    run_ids, standards = [each.run_id for each in revised], [s for each in revised for s in each.standards]
    for old in outdated_certificates(store, run_ids):
        yield f"Certificate {old.number} for {old.item} is outdated. Use `gascal certificate amend`."
    linked = store.register.runs_linked_to
    if not downstream and (count := len({*linked(USED_STANDARD, standards), *linked(AS_FOUND, run_ids)})):
        yield f"Later runs rest on this ({count}), and are left as they were. --downstream takes them along."
