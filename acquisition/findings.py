"""What a check finds before anything moves."""

from typing import Literal

from analysis.notices import Message
from analysis.results import Result

# error: a file is wrong. fault: an instrument does not answer. overridable: stops a run unless a reason is
# recorded. nonconformity: the run may start, but the item will fail. warning: recorded, and no more.
Severity = Literal["error", "fault", "overridable", "nonconformity", "warning"]
_ADVICE = " For the operator: "


class Finding(Result):
    severity: Severity
    message: Message


class Reminder(Finding):
    """A warning for whoever starts the run. It says nothing about the results, so it is not recorded."""

    severity: Severity = "warning"


def with_advice(fact: str, advice: str) -> str:
    """A recorded message. The fact goes on certificates. The advice, with its keys and flags, does not."""
    return f"{fact}{_ADVICE}{advice}"


def without_advice(message: str) -> str:
    return message.partition(_ADVICE)[0]


def errors(*messages: str) -> list[Finding]:
    return [Finding(severity="error", message=message) for message in messages]


def warnings(*messages: str) -> list[Finding]:
    return [Finding(severity="warning", message=message) for message in messages]
