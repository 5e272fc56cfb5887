"""Whether a run is dated in the future."""

import time

from acquisition.clock import timestamp

# The clocks of two computers may differ by this much.
CLOCK_SLACK_S = 300


def now() -> float:
    return time.time()


def lies_ahead(moment: str) -> bool:
    """`moment` is a timestamp. A later day never passes, since a certificate shows days."""
    present = now()
    return moment > timestamp(present + CLOCK_SLACK_S) or moment[:10] > timestamp(present)[:10]


def _spoken(moment: str) -> str:
    return f"{moment[:10]} {moment[11:16]} UTC"


def dated_ahead(ended: str, *, simulated: bool, imported: bool) -> str | None:
    """The cause and the fix, for a run that ended in the future. A simulator's fast clock may run ahead."""
    if (simulated and not imported) or not lies_ahead(ended):
        return None
    fix = (
        "Check this computer's clock, the log's dates, and the time zone and date format in the mapping. "
        "Then import the corrected log."
        if imported
        else "Check the clocks of this computer and of the bench's."
    )
    return (
        f"dated in the future: it ends at {_spoken(ended)}, and it is now {_spoken(timestamp(now()))}. {fix}"
    )
