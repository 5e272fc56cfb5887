"""Which steps are done, skipped or to be repeated."""

from collections.abc import Mapping, Sequence
from typing import Any

from acquisition import RunRecord
from acquisition.store.records import Event
from procedures.results.configuration import RunConfiguration


class StepStatus:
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


def open_steps(record: RunRecord) -> list[str]:
    """What is left to measure, once the run has taken up its pending requests."""
    step_status = StepStatus(record.events)
    for request in record.pending:
        step_status.follow("request", request._asdict())
    steps = RunConfiguration(record.configuration).steps
    return [step.name for step in steps if step_status.is_open(step.name)]
