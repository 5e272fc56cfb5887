"""What an earlier version of gascal worked out wrongly is neither certified nor promoted."""

from collections.abc import Iterator

from acquisition import Store
from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.curve_shifts import NEGLIGIBLE
from procedures.reprocessing.differences import Reprocessed
from procedures.reprocessing.standards import chain_of, wrong_curves
from procedures.results.edition import EDITION, EDITION_KEY
from procedures.results.run_result import RunResult

_FIX = "Use `gascal upgrade`."
# Up to this ratio a curve that was right can get a larger U, since the default fit assumes less.
_WIDER = 1.5


def _today(store: Store, run: RunResult) -> Reprocessed | None:
    """What this version makes of a result that an earlier one stored."""
    if not run.revisions or run.revisions[-1].software.get(EDITION_KEY) == EDITION:
        return None
    return reprocess(store, [run.run_id], dry_run=True)[0]


def _widening(report: Reprocessed, serial: str) -> float | None:
    """The ratio of the curve's new U to its former one, if the two results differ in little else."""
    curve = next((each for each in report.curve_shifts if each.item == serial), None)
    if curve is None or curve.shift_over_u is None or curve.uncertainty_ratio is None:
        return None
    moves = curve.shift_over_u > NEGLIGIBLE or any(each.item == serial for each in report.differences)
    is_wider = 1 + NEGLIGIBLE < curve.uncertainty_ratio <= _WIDER
    return curve.uncertainty_ratio if is_wider and not moves else None


def old_result_obstacles(store: Store, run: RunResult, serial: str) -> Iterator[str]:
    for standard, fault in wrong_curves(store, chain_of(store, run.run_id)):
        yield f"Run {run.run_id} rests on the standard {standard.id}, which {fault}. {_FIX}"
    if report := _today(store, run):
        if run.status == "finished":
            yield from (f"Run {run.run_id} cannot be evaluated again: {each}" for each in report.problems)
        if serial in report.changed_items and not _widening(report, serial):
            yield (
                f"An earlier version of gascal evaluated run {run.run_id}, and this version gives another "
                f"result for {serial}. {_FIX}"
            )


def old_result_doubts(store: Store, run: RunResult) -> Iterator[str]:
    if (report := _today(store, run)) is None:
        return
    for serial in report.changed_items:
        if ratio := _widening(report, serial):
            yield (
                f"An earlier version of gascal evaluated run {run.run_id}. This version gives the same "
                f"errors for {serial}, but its curve's U is up to {100 * (ratio - 1):.0f} % larger. {_FIX}"
            )
