"""The references that a run holds to safety limits, and their values."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from acquisition.bench.references import Reference
from acquisition.instruments.scans import Address, MissingReadingError, Scan
from acquisition.operator.operator import Operator
from analysis.notices import notice
from analysis.units import format_quantity
from procedures.running.errors import SafetyLimitError


class Guard(NamedTuple):
    """Only one with a `label` is shown live."""

    label: str
    reference: Reference
    low: float
    high: float

    @property
    def address(self) -> Address:
        return self.reference.sensor.address

    def breach(self, value: float) -> SafetyLimitError | None:
        if self.low <= value <= self.high:
            return None
        kind, sensor = self.reference.kind, self.reference.sensor.name
        limit = format_quantity(self.low if value < self.low else self.high, kind)
        shown = format_quantity(value, kind)
        return SafetyLimitError(notice("run.beyond_limit", sensor=sensor, value=shown, limit=limit))


def steering_value(reference: Reference, scan: Scan, operator: Operator) -> float:
    """Corrected. A barometer that is not in the scan counts as last read."""
    barometer = reference.barometer
    if barometer is None or barometer.address in scan.results:
        return reference.value(scan)
    return replace(reference, barometer=None).value(scan) + operator.ambient_pressure


def guarded_values(guards: list[Guard], scan: Scan, operator: Operator) -> Iterator[tuple[Guard, float]]:
    for guard in guards:
        if scan.has(guard.address):
            with suppress(MissingReadingError):  # whoever needs this value will say so
                yield guard, steering_value(replace(guard.reference, difference=None), scan, operator)
