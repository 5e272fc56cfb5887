"""What a run holds that was imported from another system's log, as the evaluations read it."""

from acquisition import RunRecord
from analysis.notices import Notice

# An event of a step: what the log leaves open, or shows to be amiss. Its point can neither pass nor fail.
DOUBT = "doubt"


def doubts(record: RunRecord, step: str) -> tuple[str, ...]:
    return tuple(
        Notice.restore(n["notice"]) if "notice" in n else n["why"] for n in record.notes(DOUBT, step)
    )
