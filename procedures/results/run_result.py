"""What the result of every run holds, whatever its procedure."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import takewhile
from typing import Any, Literal

from acquisition import RunRecord
from acquisition.bench.bench_file import BenchFile
from acquisition.bench.laboratory import Laboratory
from acquisition.bench.sensors import SensorEntry
from acquisition.clock import timestamp
from acquisition.findings import event_notice
from acquisition.instruments.safety import SafeStep
from acquisition.store.records import Event, Status
from analysis.notices import Message, Notice, as_notice, notice
from analysis.results import Result, Verdict, worst
from procedures.plan import Order
from procedures.results.configuration import ImportedLog, RunConfiguration, UsedInstrument, steps_by_attempt
from procedures.results.items import ItemView
from procedures.results.legacy_text import completed

_KILLED = "Its process is gone, so the bench may not be safe. Use `gascal resume` or `gascal safe`."
_KILLED_BUT_SAFE = "Its process is gone. A refused resume has made the bench safe since."
_COPIED_EARLY = "This copy holds only its beginning. Its own bench knows how it went on."
_REOPENED = "A point is to be repeated, so its earlier result no longer stands."
# Each role of the bench, with its field of `Ambient`.
AMBIENT_ROLES = {"ambient_temperature": "t_k", "ambient_humidity": "humidity_pct", "barometer": "p_pa"}


class Ambient(Result):
    point: int
    t_k: float | None = None
    humidity_pct: float | None = None
    p_pa: float | None = None


class Standard(Result):
    name: str
    quantity: str
    model: str
    serial: str
    certificate: str
    issued_by: str
    due: date


class Override(Result):
    finding: Message
    reason: str


class Interruption(Result):
    """A stop after which the run went on."""

    status: Status
    reason: Message
    since: str
    resumed: str


class Intervention(Result):
    kind: Literal["skip", "repeat"]
    step: str
    reason: str
    user: str
    replaces: str = ""
    pending: bool = False


class Incident(Result):
    """Something that happened on the way, and that the result no longer shows."""

    kind: Literal["failed attempt", "not confirmed safe", "refused resume", "changed script"]
    time: str
    text: Message


class Revision(Result):
    """One stored evaluation. `changes` word how its inputs differ from those of the one before."""

    number: int
    time: str
    user: str
    reason: str
    verdict: Verdict | None
    digest: str
    software: dict[str, str]
    changes: tuple[str, ...]


class RunResult(Result):
    """Only a stored result has a `revision` and a `digest`. `revisions` end with its own.

    `notices` are its overrides and warnings, and those of its items, points and laps, as data.
    """

    run_id: str
    procedure: str
    status: Status
    verdict: Verdict | None
    simulated: bool
    started: str
    ended: str | None
    stop_reason: str | None
    bench: str
    laboratory: Laboratory
    order: Order
    roles: dict[str, str]
    standards: tuple[Standard, ...]
    instruments: tuple[UsedInstrument, ...]
    overrides: tuple[Override, ...]
    interruptions: tuple[Interruption, ...]
    interventions: tuple[Intervention, ...]
    incidents: tuple[Incident, ...]
    mishaps: dict[str, int]
    warnings: tuple[Message, ...]
    safe_state: tuple[SafeStep, ...]
    software: dict[str, str]
    log: ImportedLog | None = None
    revision: int | None = None
    digest: str | None = None
    revisions: tuple[Revision, ...] = ()
    notices: tuple[Notice, ...] = ()

    def model_post_init(self, context: object) -> None:
        if "notices" not in self.model_fields_set:
            items = self.items()
            stops = (*(each.reason for each in self.interruptions), *(each.text for each in self.incidents))
            found = [as_notice(each.finding).with_data(severity="override") for each in self.overrides]
            found += [*map(as_notice, self.warnings), *(each for x in items for each in x.found_notices())]
            found += [each.with_data(severity="stop") for each in stops if isinstance(each, Notice)]
            serials, reported = [x.serial for x in items], {x.name: x.serial for x in self.instruments}
            vars(self)["notices"] = tuple(completed(each, serials, reported) for each in found)

    def items(self) -> list[ItemView]:
        """The items under test, in the plan's order."""
        return []


def notices_of(result: RunResult, serial: str) -> list[Notice]:
    """Those that are about this item, or about the whole run."""
    return [each for each in result.notices if each.item in (None, serial)]


def _standards(name: str, sensor: SensorEntry) -> Iterator[Standard]:
    owners = (name, sensor.model, sensor.serial), (f"{name} readout", sensor.instrument, "")
    for (owner, model, serial), paper in zip(owners, sensor.certificates, strict=False):
        yield Standard(
            name=owner,
            quantity=sensor.quantity,
            model=model,
            serial=serial,
            certificate=paper.number,
            issued_by=paper.issued_by,
            due=paper.due,
        )


def _interruptions(record: RunRecord) -> Iterator[Interruption]:
    reason: str = ""
    for event in record.events:
        if event.kind == "stopped":
            reason = event_notice("reason", event.data)
        elif event.kind == "resumed":
            was = event.data["was"]
            why = reason or (notice("run.killed") if was == "interrupted" else "")
            if was not in ("finished", "reopened"):
                yield Interruption(
                    status=was, reason=why, since=event.data["since"], resumed=timestamp(event.time)
                )
            reason = ""


def _unconfirmed(stored: Sequence[Any]) -> list[SafeStep]:
    return [step for step in map(SafeStep.model_validate, stored) if step.unconfirmed]


def _incidents(record: RunRecord) -> Iterator[Incident]:
    last_resume = max((n for n, event in enumerate(record.events) if event.kind == "resumed"), default=-1)
    for number, (time, _, kind, data) in enumerate(record.events):
        at = timestamp(time)
        if kind == "step_failed":
            cause = event_notice("cause", data)
            text = notice("run.failed_attempt", item=cause.item, step=data["step"], cause=cause)
            yield Incident(kind="failed attempt", time=at, text=text)
        elif kind == "script_changed":
            yield Incident(
                kind="changed script", time=at, text="It was repaired. Both texts are in the record."
            )
        elif kind == "resume_refused":
            yield Incident(kind="refused resume", time=at, text=" ".join(data["problems"]))
        # The last safe state has its own place in the result.
        earlier = data["steps"] if kind == "safe_state" and number < last_resume else ()
        for step in _unconfirmed(data["safe_state"] if kind in ("resumed", "resume_refused") else earlier):
            yield Incident(kind="not confirmed safe", time=at, text=f"{step.action}. {step.cause}")


def _warnings(record: RunRecord, serials: Sequence[str]) -> list[Notice]:
    """Those of attempts that do not count come last, and say so."""
    counting = {0, *record.finished_steps.values()}
    if record.summary.status in ("running", "running when copied") and record.events:
        counting.add(record.events[-1].attempt)
    warned = (event for event in record.events if event.kind == "warning")
    given = [(event.attempt, completed(event_notice("message", event.data), serials)) for event in warned]
    current = [text for attempt, text in given if attempt in counting]
    steps = steps_by_attempt(record)
    discarded = [
        notice("run.discarded", item=text.item, step=steps[attempt], warning=text)
        for attempt, text in given
        if text not in current
    ]
    # Two items can have the same text.
    return list({(str(each), each.item): each for each in current + discarded}.values())


def _stop_reason(record: RunRecord, latest: Sequence[Event]) -> str | None:
    status = record.summary.status
    if status == "reopened":
        return _REOPENED
    if status == "running when copied":
        return _COPIED_EARLY
    if reason := next((event.data["reason"] for event in latest if event.kind == "stopped"), None):
        return str(reason)
    if status != "interrupted":
        return None
    tried = next((event.data["safe_state"] for event in latest if event.kind == "resume_refused"), None)
    return _KILLED_BUT_SAFE if tried and not _unconfirmed(tried) else _KILLED


def history(record: RunRecord) -> dict[str, Any]:
    """The fields of `RunResult` that can grow while a run stands still."""
    taken = [note for note in record.notes("request") if note["kind"] != "pause"]
    return {
        "interventions": [*taken, *(request._asdict() | {"pending": True} for request in record.pending)],
        "incidents": list(_incidents(record)),
    }


def common_fields(
    record: RunRecord, bench: BenchFile, order: Order, verdicts: Sequence[Verdict | None]
) -> dict[str, Any]:
    """The fields of `RunResult`. A run that did not finish cannot pass; one with no rules has no verdict."""
    summary, configuration = record.summary, RunConfiguration(record.configuration)
    judged = [*filter(None, verdicts), *(() if summary.status == "finished" else ("incomplete",))]
    latest = list(takewhile(lambda event: event.kind != "resumed", reversed(record.events)))
    used = {name: bench.sensors[name] for name in configuration.sensors}
    return {
        "run_id": summary.run_id,
        "procedure": summary.procedure,
        "status": summary.status,
        "verdict": worst(judged) if judged else None,
        "simulated": summary.simulated,
        "started": timestamp(summary.started),
        "ended": None if summary.ended is None else timestamp(summary.ended),
        "stop_reason": _stop_reason(record, latest),
        "bench": bench.name,
        "laboratory": bench.laboratory,
        "order": order,
        "roles": configuration.roles,
        "standards": [standard for name, sensor in used.items() for standard in _standards(name, sensor)],
        "instruments": configuration.instruments,
        "overrides": [
            Override(finding=event_notice("finding", note), reason=note["reason"])
            for note in record.notes("override")
        ],
        "interruptions": list(_interruptions(record)),
        **history(record),
        "mishaps": Counter(note["instrument"] for note in record.notes("mishap")),
        "warnings": _warnings(record, configuration.item_serials),
        "safe_state": [
            step for event in latest if event.kind == "safe_state" for step in event.data["steps"]
        ],
        "software": configuration.software,
        "log": configuration.log,
    }
