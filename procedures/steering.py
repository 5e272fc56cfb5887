"""Which steps are done, skipped or to be repeated, by the record and by what people have asked since."""

from collections.abc import Mapping, Sequence
from typing import Any

from acquisition.files import suggestion
from acquisition.store import Event, RunRecord, Store
from acquisition.store.records import Request, RequestKind
from analysis import InputError


class Ledger:
    """Follows a run's events, whether they are read back or happen now."""

    def __init__(self, events: Sequence[Event] = ()) -> None:
        self.done: set[str] = set()
        self.skipped: set[str] = set()
        self.requests_seen = 0
        for event in events:
            self.follow(event.kind, event.data)

    def follow(self, kind: str, data: Mapping[str, Any]) -> None:
        if kind == "step_finished":
            self.done.add(data["step"])
        elif kind == "request":
            self.requests_seen = data["number"]
            if data["kind"] == "repeat":
                self.done.discard(data["step"])
                self.skipped.discard(data["step"])
            elif data["kind"] == "skip" and data["step"] not in self.done:
                self.skipped.add(data["step"])

    def is_open(self, step: str) -> bool:
        return step not in self.done and step not in self.skipped


def _step_named(record: RunRecord, point: str) -> str:
    steps = [step["name"] for step in record.configuration["steps"]]
    name = f"point {point}" if point.isdecimal() else point
    if name not in steps:
        raise InputError(f"Run {record.summary.run_id} has no '{name}'. {suggestion(name, steps)}")
    return name


def request(
    store: Store, run: str, kind: RequestKind, point: str = "", reason: str = "", user: str = ""
) -> Request:
    """Ask a run to pause, or to skip or repeat a point. A run that is not running does so when resumed."""
    record = store.load(run)
    summary, step = record.summary, ""
    if kind == "pause":
        if summary.status != "running":
            raise InputError(
                f"Run {summary.run_id} is {summary.status}, not running. `gascal safe` makes a bench safe."
            )
    else:
        step = _step_named(record, point)
        ledger = Ledger(record.events)
        for pending in store.requests(summary.run_id, after=ledger.requests_seen):
            ledger.follow("request", pending._asdict())
        if not reason.strip():
            raise InputError(f"To {kind} a point, give --reason. It goes on the report.")
        if kind == "skip" and not ledger.is_open(step):
            raise InputError(
                f"'{step}' is measured or skipped already. A measured point can only be repeated."
            )
        if kind == "repeat" and ledger.is_open(step):
            raise InputError(f"'{step}' has not been measured yet, and will be in its turn.")
    return store.add_request(summary.run_id, kind, step, reason, user)


def last_unfinished(store: Store) -> str:
    found = next((run.run_id for run in store.runs() if run.status != "finished"), None)
    if found is None:
        raise InputError("No run in this database is unfinished. Name a run; `gascal runs` lists them.")
    return found


def resumable(store: Store, run: str | None) -> RunRecord:
    """A finished run can go on only to repeat a point that someone has asked for."""
    record = store.load(run or last_unfinished(store))
    run_id = record.summary.run_id
    if record.summary.status == "running":
        raise InputError(f"Run {run_id} is running in another process. `gascal pause` stops it.")
    asked = store.requests(run_id, after=Ledger(record.events).requests_seen)
    if record.summary.status == "finished" and not any(each.kind == "repeat" for each in asked):
        raise InputError(f"Run {run_id} is finished. To measure a point again, use `gascal repeat` first.")
    return record
