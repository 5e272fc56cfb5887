"""What the result of every run holds, whatever its procedure."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import takewhile
from typing import Any, Literal

from acquisition.bench import BenchFile, Laboratory
from acquisition.clock import timestamp
from acquisition.safety import SafeStep
from acquisition.sensors import SensorEntry
from acquisition.store import RunRecord, Status
from analysis.results import Result, Verdict, worst
from procedures.plan import Order

_KILLED = "Its process is gone, so the bench may not be safe. Use `gascal resume` or `gascal safe`."


class Standard(Result):
    name: str
    quantity: str
    model: str
    serial: str
    certificate: str
    issued_by: str
    due: date


class UsedInstrument(Result):
    name: str
    driver: str
    model: str
    serial: str | None
    firmware: str | None


class Override(Result):
    finding: str
    reason: str


class Interruption(Result):
    """A stop after which the run went on."""

    status: Status
    reason: str
    since: str
    resumed: str


class Intervention(Result):
    kind: Literal["skip", "repeat"]
    step: str
    reason: str
    user: str


class RunResult(Result):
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
    mishaps: dict[str, int]
    warnings: tuple[str, ...]
    safe_state: tuple[SafeStep, ...]
    software: dict[str, str]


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
    reason = ""
    for event in record.events:
        if event.kind == "stopped":
            reason = event.data["reason"]
        elif event.kind == "resumed":
            was = event.data["was"]
            why = reason or ("The process was killed." if was == "interrupted" else "")
            yield Interruption(
                status=was, reason=why, since=event.data["since"], resumed=timestamp(event.time)
            )
            reason = ""


def common_fields(
    record: RunRecord, bench: BenchFile, order: Order, verdicts: Sequence[Verdict | None]
) -> dict[str, Any]:
    """The fields of `RunResult`. A run that did not finish cannot pass; one with no rules has no verdict."""
    summary, configuration = record.summary, record.configuration
    judged = [*filter(None, verdicts), *(() if summary.status == "finished" else ("incomplete",))]
    latest = list(takewhile(lambda event: event.kind != "resumed", reversed(record.events)))
    used = {name: bench.sensors[name] for name in configuration["sensors"]}
    return {
        "run_id": summary.run_id,
        "procedure": summary.procedure,
        "status": summary.status,
        "verdict": worst(judged) if judged else None,
        "simulated": summary.simulated,
        "started": timestamp(summary.started),
        "ended": None if summary.ended is None else timestamp(summary.ended),
        "stop_reason": next(
            (e.data["reason"] for e in latest if e.kind == "stopped"),
            _KILLED if summary.status == "interrupted" else None,
        ),
        "bench": bench.name,
        "laboratory": bench.laboratory,
        "order": order,
        "roles": configuration["roles"],
        "standards": [standard for name, sensor in used.items() for standard in _standards(name, sensor)],
        "instruments": configuration["instruments"],
        "overrides": record.notes("override"),
        "interruptions": list(_interruptions(record)),
        "interventions": [note for note in record.notes("request") if note["kind"] != "pause"],
        "mishaps": Counter(note["instrument"] for note in record.notes("mishap")),
        "warnings": list(dict.fromkeys(note["message"] for note in record.notes("warning"))),
        "safe_state": [
            step for event in latest if event.kind == "safe_state" for step in event.data["steps"]
        ],
        "software": configuration["software"],
    }
