"""What the result of every run holds, whatever its procedure."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from acquisition.bench import BenchFile, Laboratory
from acquisition.clock import timestamp
from acquisition.safety import SafeStep
from acquisition.sensors import SensorEntry
from acquisition.store import RunRecord, Status
from analysis.results import Result, Verdict, worst
from procedures.plan import Order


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


def common_fields(
    record: RunRecord, bench: BenchFile, order: Order, verdicts: Sequence[Verdict | None]
) -> dict[str, Any]:
    """The fields of `RunResult`. A run that did not finish cannot pass; one with no rules has no verdict."""
    summary, configuration = record.summary, record.configuration
    judged = [*filter(None, verdicts), *(() if summary.status == "finished" else ("incomplete",))]
    used = {name: bench.sensors[name] for name in configuration["sensors"]}
    return {
        "run_id": summary.run_id,
        "procedure": summary.procedure,
        "status": summary.status,
        "verdict": worst(judged) if judged else None,
        "simulated": summary.simulated,
        "started": timestamp(summary.started),
        "ended": None if summary.ended is None else timestamp(summary.ended),
        "stop_reason": next((note["reason"] for note in record.notes("stopped")), None),
        "bench": bench.name,
        "laboratory": bench.laboratory,
        "order": order,
        "roles": configuration["roles"],
        "standards": [standard for name, sensor in used.items() for standard in _standards(name, sensor)],
        "instruments": record.notes("identity"),
        "overrides": record.notes("override"),
        "warnings": list(dict.fromkeys(note["message"] for note in record.notes("warning"))),
        "safe_state": [step for note in record.notes("safe_state")[-1:] for step in note["steps"]],
        "software": configuration["software"],
    }
