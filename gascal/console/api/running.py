"""Checking, starting and steering runs."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from acquisition.clock import timestamp
from acquisition.store.records import RequestKind, Status
from gascal.console.api.bodies import Body
from gascal.console.service import Console, TheConsole
from procedures.running.runner import Check
from procedures.running.steering import request

router = APIRouter(tags=["Running"])
Table = dict[str, Any]


class Entries(Body):
    """Each is written as in a plan file, and replaces the file's own."""

    order: Table | None = None
    devices: list[Table] | None = None
    meters: list[Table] | None = None
    nozzle: Table | None = None


class Job(Body):
    bench: str
    plan: str
    entries: Entries = Entries()


class Permission(Body):
    """`override` is a reason to run despite overridable findings. `yes` confirms prompts without a value."""

    override: str = ""
    yes: bool = False


class Start(Job, Permission):
    pass


class Pause(Body):
    reason: str = ""
    user: str = ""


class Steering(Body):
    """`point` is a number, or a step's name."""

    point: int | str
    reason: str
    user: str = ""


class RunStatus(BaseModel):
    run_id: str
    status: Status


class Asked(RunStatus):
    request: Table


@router.post("/check")
def check_plan(job: Job, console: TheConsole) -> Check:
    """Check files, connections, ranges and due dates, as `gascal check` does. Moves nothing."""
    procedure = console.procedure(job.bench, job.plan, job.entries.model_dump(exclude_none=True))
    return console.bench(job.bench).check(procedure)


def _status(console: Console, run: str) -> RunStatus:
    summary = console.run(run)
    return RunStatus(run_id=summary.run_id, status=summary.status)


@router.post("/runs", status_code=201)
def start_run(start: Start, console: TheConsole) -> RunStatus:
    """Start a run. The reply comes once the checks have passed, and the run goes on by itself."""
    procedure = console.procedure(start.bench, start.plan, start.entries.model_dump(exclude_none=True))
    return _status(console, console.bench(start.bench).start(procedure, start.override, start.yes))


@router.post("/runs/{run}/resume", status_code=202)
def resume_run(run: str, console: TheConsole, permission: Permission = Permission()) -> RunStatus:  # noqa: B008
    """Make the bench safe, and go on from the unfinished point."""
    console.resume(run, permission.override, permission.yes)
    return _status(console, run)


def _ask(console: Console, run: str, kind: RequestKind, point: str, reason: str, user: str) -> Asked:
    run_id = console.run(run).run_id
    asked = request(console.store, run_id, kind, point, reason, user.strip())
    return Asked(**dict(_status(console, run_id)), request=asked._asdict() | {"time": timestamp(asked.time)})


@router.post("/runs/{run}/pause", status_code=202)
def pause_run(run: str, console: TheConsole, pause: Pause = Pause()) -> Asked:  # noqa: B008
    """Have the run make its bench safe and stop. This reaches a run in another process too."""
    return _ask(console, run, "pause", "", pause.reason, pause.user)


@router.post("/runs/{run}/skip", status_code=202)
def skip_point(run: str, steering: Steering, console: TheConsole) -> Asked:
    """Leave a point out. The item cannot pass without it."""
    return _ask(console, run, "skip", str(steering.point), steering.reason, steering.user)


@router.post("/runs/{run}/repeat", status_code=202)
def repeat_point(run: str, steering: Steering, console: TheConsole) -> Asked:
    """Measure a point again. A run that has ended does so once it is resumed."""
    return _ask(console, run, "repeat", str(steering.point), steering.reason, steering.user)
