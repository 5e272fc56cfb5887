"""What reprocessing adds to a run's configuration, as the evaluations read it."""

from collections.abc import Iterator

from acquisition import RunRecord
from analysis.results import Result

EXCLUSIONS = "exclusions"
# The plan's gas stands in place of the chromatograph's analyses.
ANALYSES_REPLACED = "analyses_replaced"
# The last revision that could have changed the run's curves.
CURVE_REVISION = "curve_revision"
# Laps that a point needs once someone has excluded one. Fewer show too little of the scatter.
_FEWEST_LAPS = 3


class Exclusion(Result):
    """Of one lap or a whole step, for one item or all. It lapses when the step is measured again."""

    step: str
    attempt: int
    lap: int | None = None
    item: str | None = None
    reason: str


def _exclusions(record: RunRecord, step: str, item: str) -> Iterator[Exclusion]:
    for each in map(Exclusion.model_validate, record.configuration.get(EXCLUSIONS, ())):
        if each.attempt == record.finished_steps.get(step) and each.item in (None, item):
            yield each


def why_excluded(record: RunRecord, step: str, item: str, lap: int | None = None) -> str | None:
    found = (each for each in _exclusions(record, step, item) if each.lap in (None, lap))
    return next((f"Excluded: {each.reason}" for each in found), None)


def laps_needed(record: RunRecord, step: str, item: str, repeats: int) -> int:
    excluded = {each.lap for each in _exclusions(record, step, item)}
    return max(repeats - len(excluded), min(repeats, _FEWEST_LAPS))


def curve_origin(record: RunRecord) -> str:
    """Names the curves of this run as they stand, and their sources of uncertainty."""
    revision = record.configuration.get(CURVE_REVISION)
    return record.summary.run_id + (f"/r{revision}" if revision else "")
