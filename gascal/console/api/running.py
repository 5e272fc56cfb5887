"""Checking, starting and steering runs."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, create_model

from acquisition.store.records import RequestKind, Status
from gascal.console.api.bodies import Body
from gascal.console.entries import entry_types
from gascal.console.service import Console, TheConsole, TheRun
from gascal.services.records import listed_row
from procedures.procedure import Procedure
from procedures.running.runner import Check
from procedures.running.steering import request

router = APIRouter(tags=["Running"])
Table = dict[str, Any]


_FIELDS: dict[str, Any] = {key: (shape, None) for key, shape in entry_types().items()}
_ABOUT = "Each is written as in a plan file, and replaces the file's own."
Entries: Any = create_model("Entries", __base__=Body, __doc__=_ABOUT, **_FIELDS)


class Job(Body):
    bench: str
    plan: str
    entries: Entries = Entries()

    def procedure(self, console: Console) -> Procedure[Any]:
        return console.procedure(self.bench, self.plan, self.entries.model_dump(exclude_none=True))


class Permission(Body):
    """`override` is a reason to run despite overridable findings. `yes` confirms prompts without a value."""

    override: str = ""
    yes: bool = False


class Start(Job, Permission):
    pass


class Pause(Body):
    reason: str = ""
    user: str = ""


class RunStatus(BaseModel):
    run_id: str
    status: Status


class Asked(RunStatus):
    request: Table


class Steering(Body):
    """`point` is a number, or a step's name."""

    point: int | str
    reason: str
    user: str = ""


@router.post("/check")
def check_plan(job: Job, console: TheConsole) -> Check:
    """Check files, connections, ranges and due dates, as `gascal check` does. Moves nothing."""
    return console.bench(job.bench).check(job.procedure(console))


def _status(console: Console, run: str) -> RunStatus:
    summary = console.run(run)
    return RunStatus(run_id=summary.run_id, status=summary.status)


@router.post("/runs", status_code=201)
def start_run(start: Start, console: TheConsole) -> RunStatus:
    """Start a run. The reply comes once the checks have passed, and the run goes on by itself."""
    procedure = start.procedure(console)
    return _status(console, console.bench(start.bench).start(procedure, start.override, start.yes))


@router.post("/runs/{run}/resume", status_code=202)
def resume_run(run: TheRun, console: TheConsole, permission: Permission = Permission()) -> RunStatus:  # noqa: B008
    """Make the bench safe, and go on from the unfinished point."""
    console.resume(run.run_id, permission.override, permission.yes)
    return _status(console, run.run_id)


def _ask(console: Console, run_id: str, kind: RequestKind, point: str, reason: str, user: str) -> Asked:
    asked = request(console.store, run_id, kind, point, reason, user.strip())
    return Asked(**dict(_status(console, run_id)), request=listed_row(asked))


@router.post("/runs/{run}/pause", status_code=202)
def pause_run(run: TheRun, console: TheConsole, pause: Pause = Pause()) -> Asked:  # noqa: B008
    """Have the run make its bench safe and stop. This reaches a run in another process too."""
    return _ask(console, run.run_id, "pause", "", pause.reason, pause.user)


@router.post("/runs/{run}/skip", status_code=202)
def skip_point(run: TheRun, steering: Steering, console: TheConsole) -> Asked:
    """Leave a point out. The item cannot pass without it."""
    return _ask(console, run.run_id, "skip", str(steering.point), steering.reason, steering.user)


@router.post("/runs/{run}/repeat", status_code=202)
def repeat_point(run: TheRun, steering: Steering, console: TheConsole) -> Asked:
    """Measure a point again. A run that has ended does so once it is resumed."""
    return _ask(console, run.run_id, "repeat", str(steering.point), steering.reason, steering.user)
