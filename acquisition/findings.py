"""What a check finds before anything moves."""

from collections.abc import Mapping
from typing import Any, Literal

from analysis.notices import Message, Notice, as_notice
from analysis.results import Result

# error: a file is wrong. fault: an instrument does not answer. overridable: stops a run unless a reason is
# recorded. nonconformity: the run may start, but the item will fail. warning: recorded, and no more.
Severity = Literal["error", "fault", "overridable", "nonconformity", "warning"]


class Finding(Result):
    severity: Severity
    message: Message


class Reminder(Finding):
    """A warning for whoever starts the run. It says nothing about the results, so it is not recorded."""

    severity: Severity = "warning"


def errors(*messages: str) -> list[Finding]:
    return [Finding(severity="error", message=message) for message in messages]


def warnings(*messages: str) -> list[Finding]:
    return [Finding(severity="warning", message=message) for message in messages]


def event_data(key: str, text: str) -> dict[str, Any]:
    """A message in an event: its text under `key`, and beside it the data of a notice."""
    data = text.data() if isinstance(text, Notice) else {"text": text}
    return {key: data.pop("text"), **data}


def event_notice(key: str, data: Mapping[str, Any]) -> Notice:
    """The opposite of `event_data`."""
    return Notice.restore({**data, "text": data[key]}) if "statement" in data else as_notice(data[key])


def finding_event(finding: Finding, override: str) -> tuple[str, dict[str, Any]]:
    """The kind and the data of the event that records it. `override` is the reason for going on."""
    if finding.severity == "overridable":
        return "override", event_data("finding", finding.message) | {"reason": override}
    return "warning", event_data("message", finding.message)
