"""One lap's raw readings, and what can be wrong with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import count, filterfalse
from operator import add
from typing import NamedTuple

from acquisition import RunRecord
from acquisition.bench.references import Reference, Series
from acquisition.bench.sensors import CertifiedSensor
from acquisition.instruments.scans import Scan
from analysis.uncertainty import Uncertain
from procedures.flow.plan import SetPoint
from procedures.flow.setup import Route, stored_routes
from procedures.results.configuration import EventData, RunConfiguration
from procedures.settling.freezes import frozen_steps

ROOM_PHASE = "ambient"
# Below this, an assumption shows in no stated uncertainty.
NOTABLE = 5e-5


class InvalidLapError(Exception):
    """It is raised with a notice that says why."""


class Assumption(NamedTuple):
    """What the evaluation of a lap had to assume, with its relative `effect` on the result.

    Of the doubts with one `subject`, only the largest becomes a warning.
    """

    subject: str
    effect: float
    text: str
    always_warns: bool = False


def phase_of(lap: int, part: str = "") -> str:
    return f"lap {lap} {part}".strip()


class SplitNote(EventData):
    event = "c6_plus_split"
    lap: int
    split: str


class SpoiledLap(EventData):
    """A gap in time fell in it. Its readings stay in the record, and nothing uses them."""

    event = "lap_spoiled"
    lap: int


@dataclass
class Analysis(Scan):
    """A chromatograph's answer that says how its C6+ splits. The record holds the split as a `SplitNote`."""

    c6_plus_split: str = field(kw_only=True)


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
    _series: dict[str, Series] = field(default_factory=dict, init=False, compare=False)
    _means: dict[tuple[str, str], Uncertain] = field(default_factory=dict, init=False, compare=False)

    def _series_of(self, sensor: CertifiedSensor) -> Series:
        if sensor.name not in self._series:
            self._series[sensor.name] = Series(sensor, self.scans)
        return self._series[sensor.name]

    def values(self, reference: Reference) -> list[float]:
        """Corrected, one for each scan."""
        parts = [self._series_of(sensor).values for sensor in reference.sensors]
        return list(map(sum, zip(*parts, strict=True)))

    def mean_of(self, sensor: CertifiedSensor, occasion: str) -> Uncertain:
        """A sensor that several places share is worked out once."""
        if (sensor.name, occasion) not in self._means:
            self._means[sensor.name, occasion] = self._series_of(sensor).mean(occasion)
        return self._means[sensor.name, occasion]

    def mean(self, reference: Reference, occasion: str) -> Uncertain:
        """As `reference.mean`."""
        return reduce(add, [self.mean_of(sensor, occasion) for sensor in reference.sensors])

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


def stored_laps(record: RunRecord, point: SetPoint) -> Iterator[LapReadings]:
    if point.step in frozen_steps(record):
        return
    configuration = RunConfiguration(record.configuration)
    route, logged = stored_routes(configuration)[point.number], configuration.log is not None
    splits = {note.lap: note.split for note in SplitNote.of(record, point.step)}
    spoiled = {note.lap for note in SpoiledLap.of(record, point.step)}
    for number in filterfalse(spoiled.__contains__, count(1)):
        scans, counts, gas, before, after = (
            record.scans(point.step, phase_of(number, part))
            for part in ("", "counts", "gas", "before", "after")
        )
        if not (counts or before):
            return
        if gas and number in splits:
            gas = [Analysis(gas[0].time, gas[0].results, c6_plus_split=splits[number])]
        sample = gas[0] if gas and not configuration.analyses_replaced else None
        counted = counts[0] if counts else Scan(0.0)
        yield LapReadings(point, route, number, scans, counted, sample, before, after, logged)
