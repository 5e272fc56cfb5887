"""One lap's raw readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from acquisition import RunRecord
from acquisition.references import Reference
from acquisition.scans import Scan
from procedures.amendments import ANALYSES_REPLACED
from procedures.flow.plan import SetPoint
from procedures.flow.setup import Route
from procedures.imported import LOG
from procedures.steady import frozen_steps


class InvalidLapError(Exception):
    """The message says why."""


def phase_of(lap: int, part: str = "") -> str:
    return f"lap {lap} {part}".strip()


@dataclass(frozen=True)
class LapReadings:
    """`scans` run from the start of the lap to its end. `before` and `after` follow a tank as it settles.

    `gas` is the chromatograph's answer, or the state of the room whose air is drawn. A `logged` lap comes
    from another system's log.
    """

    point: SetPoint
    route: Route
    number: int
    scans: Sequence[Scan]
    counts: Scan
    gas: Scan | None = None
    before: Sequence[Scan] = ()
    after: Sequence[Scan] = ()
    logged: bool = False
    _values: dict[tuple[str, ...], list[float]] = field(default_factory=dict, init=False, compare=False)

    def values(self, reference: Reference) -> list[float]:
        """Corrected, one for each scan."""
        names = tuple([sensor.name for sensor in reference.sensors])
        if names not in self._values:
            self._values[names] = [reference.value(scan) for scan in self.scans]
        return self._values[names]

    @property
    def started(self) -> float:
        return (self.scans or self.before)[0].time

    @property
    def watched(self) -> float:
        """From the first scan to the last. It is zero where a log gives only the lap's means."""
        return self.scans[-1].time - self.scans[0].time

    @property
    def flow(self) -> float:
        """What the flow should have been."""
        return self.route.flow_m3_s or self.point.flow


def freeze_warnings(record: RunRecord) -> list[str]:
    return [
        f"{step.capitalize()} has no result, as {instrument} was frozen. `gascal repeat` measures it again."
        for step, instrument in frozen_steps(record).items()
    ]


def stored_laps(record: RunRecord, point: SetPoint) -> Iterator[LapReadings]:
    if point.step in frozen_steps(record):
        return
    route = Route.model_validate(record.configuration["routes"][str(point.number)])
    for number in count(1):
        scans, counts, gas, before, after = (
            record.scans(point.step, phase_of(number, part))
            for part in ("", "counts", "gas", "before", "after")
        )
        if not (counts or before):
            return
        yield LapReadings(
            point,
            route,
            number,
            scans,
            counts[0] if counts else Scan(0.0),
            gas[0] if gas and not record.configuration.get(ANALYSES_REPLACED) else None,
            before,
            after,
            LOG in record.configuration,
        )
