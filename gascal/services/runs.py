"""Showing and steering a stored run, with one JSON object for the command and the console."""

from typing import Any

from acquisition import Store
from acquisition.clock import timestamp
from acquisition.store.records import RequestKind
from acquisition.store.runs.audit import AuditEntry
from acquisition.store.runs.links import AS_FOUND
from procedures import RunResult, result_of
from procedures.running.steering import request


def shown_run(store: Store, run: str, revision: int | None) -> tuple[RunResult, dict[str, Any]]:
    """The result, and its JSON with the runs that followed an adjustment."""
    result = result_of(store, run, revision)
    later = store.register.runs_linked_to(AS_FOUND, [result.run_id])
    return result, result.model_dump(mode="json") | {"as_left_runs": later}


def steer_run(
    store: Store, run: str, kind: RequestKind, point: str, reason: str, user: str = ""
) -> dict[str, Any]:
    """Asks a run to pause, or to skip or repeat a point. `status` is the run's once it has been asked."""
    run_id = store.summary(run).run_id
    asked = request(store, run_id, kind, point, reason, user.strip())
    listed = asked._asdict() | {"time": timestamp(asked.time)}
    return {"run_id": run_id, "status": store.summary(run_id).status, "request": listed}


def audit_entries(entries: list[AuditEntry]) -> list[dict[str, Any]]:
    return [entry._asdict() | {"time": timestamp(entry.time)} for entry in entries]
