"""The state of the room during a run in the flow loop, as far as the run has read it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from statistics import fmean
from typing import Any

from acquisition import RunRecord
from acquisition.references import Reference
from acquisition.scans import MissingReadingError, Scan
from procedures.ambient import AMBIENT_ROLES, Ambient
from procedures.flow.lap import stored_laps
from procedures.flow.plan import SetPoint
from procedures.flow.setup import LoopSetup


def _values(sensor: Reference, scans: Iterable[Scan]) -> Iterator[float]:
    for scan in scans:
        with suppress(MissingReadingError):
            if all(map(scan.has, sensor.addresses)):
                yield sensor.value(scan)


def ambient_of(record: RunRecord, setup: LoopSetup[Any], points: Iterable[SetPoint]) -> tuple[Ambient, ...]:
    """The means over each point's laps."""
    sensors = {
        key: setup.sensor(setup.roles[role]) for role, key in AMBIENT_ROLES.items() if role in setup.roles
    }
    found = []
    for point in points if sensors else ():
        values: dict[str, list[float]] = {key: [] for key in sensors}
        for lap in stored_laps(record, point):
            scans = [*lap.before, *lap.scans, *lap.after, *([lap.gas] if lap.gas else [])]
            for key, sensor in sensors.items():
                values[key] += _values(sensor, scans)
        if means := {
            key: fmean(each) * (100 if key.endswith("pct") else 1) for key, each in values.items() if each
        }:
            found.append(Ambient(point=point.number, **means))
    return tuple(found)
