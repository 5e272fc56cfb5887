"""Why a run stops by itself."""

from acquisition.store.records import Request
from analysis import StoppedError
from analysis.notices import notice


class RunFaultError(StoppedError):
    """The bench cannot go on, so the run pauses. The message names the cause."""


class SafetyLimitError(StoppedError):
    """A reading or a set-point was beyond the bench's limits."""


def pause_error(request: Request) -> RunFaultError:
    code = "run.paused" if request.reason.strip() else "run.paused_without_reason"
    return RunFaultError(notice(code, reason=request.reason.rstrip()))
