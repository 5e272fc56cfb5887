"""What the live state is told of a run: its progress, its end, and what becomes of its record."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from acquisition import Store
from analysis import InputError, StoppedError
from gascal.console.live.live_state import LiveState
from gascal.kinds.default.live import Matrix, live_matrix
from gascal.kinds.registry import kind_of
from procedures import NotReadyError, RunResult
from procedures.procedure import Procedure
from procedures.running.progress import Progress, Step

_ENDED = {"activity": "", "time_left_s": None}
_log = logging.getLogger(__name__)


def reason_of(error: BaseException) -> str:
    """A bug goes to the log too."""
    if isinstance(error, InputError | StoppedError):
        return str(error)
    _log.error("A bench's job failed.", exc_info=error)
    return f"Internal error: {error!r}"


def _matrix(live: LiveState, procedure: Procedure[Any], steps: Sequence[Step]) -> Matrix:
    points = procedure.planned_points()
    try:
        return kind_of(procedure.plan.procedure).part(live_matrix)(points, steps)
    except Exception as error:  # a plug-in's view must not stop its run
        live.say(reason_of(error))
        return live_matrix([], steps)


def note_progress(live: LiveState, procedure: Procedure[Any], progress: Progress) -> None:
    with live.changing():
        if live.progress is None:
            live.update_run(run_id=progress.run_id, matrix=_matrix(live, procedure, progress.steps))
            live.secured(())  # only now, as a refused start leaves the bench as it was
        live.progress = progress
        live.update_run(activity=progress.activity, time_left_s=progress.seconds_left)


def note_failure(live: LiveState, store: Store, error: BaseException) -> None:
    reason, run_id, status, revision = reason_of(error), live.summary().run_id, "failed", 0
    if not run_id:
        live.forget_run()
        return
    with suppress(InputError, StoppedError):
        status, revision = store.summary(run_id).status, len(store.revisions(run_id))
    needs_reason = isinstance(error, NotReadyError) and error.overridable
    live.update_run(**_ENDED, status=status, revision=revision, stop_reason=reason, needs_reason=needs_reason)


def note_end(live: LiveState, result: RunResult) -> None:
    outcome = result.model_dump(include={"run_id", "status", "verdict", "revision"})
    live.update_run(**_ENDED, **outcome, stop_reason=result.stop_reason or "")


def follow_record(live: LiveState, store: Store) -> None:
    """A run that has ended may be reprocessed, reopened, or resumed by another program."""
    run = live.ended_run()
    if run is None:
        return
    try:
        summary, revision = store.summary(run.run_id), len(store.revisions(run.run_id))
    except (InputError, StoppedError):
        return
    if (summary.status, revision) == (run.status, run.revision):
        return
    with live.changing():
        if live.ended_run() is not run:
            return
        if summary.status in (run.status, "reopened"):
            verdict = None if summary.status == "reopened" else summary.verdict
            live.update_run(status=summary.status, verdict=verdict, revision=revision)
        else:
            live.forget_run()
            live.secured(())
