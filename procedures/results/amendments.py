"""What importing and reprocessing add to a run, as the evaluations read it."""

import re
from collections.abc import Iterator

from acquisition import RunRecord
from acquisition.standards.standard import Link
from analysis.notices import Notice, notice
from procedures.results.configuration import Exclusion, RunConfiguration

# Laps that a point needs once someone has excluded one. Fewer show too little of the scatter.
_FEWEST_LAPS = 3
# An event of a step: what the log leaves open, or shows to be amiss. Its point can neither pass nor fail.
DOUBT = "doubt"


def _exclusions(record: RunRecord, step: str, item: str) -> Iterator[Exclusion]:
    for each in RunConfiguration(record.configuration).exclusions:
        if each.attempt == record.finished_steps.get(step) and each.item in (None, item):
            yield each


def why_excluded(record: RunRecord, step: str, item: str, lap: int | None = None) -> str | None:
    found = (each for each in _exclusions(record, step, item) if each.lap in (None, lap))
    return next((notice("run.excluded", reason=each.reason) for each in found), None)


def laps_needed(record: RunRecord, step: str, item: str, repeats: int) -> int:
    excluded = {each.lap for each in _exclusions(record, step, item)}
    return max(repeats - len(excluded), min(repeats, _FEWEST_LAPS))


def curve_origin(record: RunRecord) -> str:
    """Names the curves of this run as they stand, and their sources of uncertainty."""
    revision = RunConfiguration(record.configuration).curve_revision
    return record.summary.run_id + (f"/r{revision}" if revision else "")


def curve_revision_of(link: Link) -> int | None:
    """The opposite of `curve_origin`. A standard is sealed, and holds this number only in its id."""
    found = re.search(rf"@{re.escape(link.run_id or '')}/r(\d+)/", link.id)
    return int(found[1]) if found else None


def doubts(record: RunRecord, step: str) -> tuple[str, ...]:
    return tuple(
        Notice.restore(n["notice"]) if "notice" in n else n["why"] for n in record.notes(DOUBT, step)
    )
