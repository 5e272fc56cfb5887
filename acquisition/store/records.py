"""A run as it is read back."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from acquisition.instruments.scans import Scan
    from drivers.roles import NoReading, Reading

# Three are never written. "interrupted" is a running run whose process is gone, "reopened" a finished one
# with a repeat pending, and "running when copied" the beginning of one that went on elsewhere.
Status = Literal[
    "running", "running when copied", "interrupted", "paused", "aborted", "failed", "finished", "reopened"
]
RUNNING_WHEN_COPIED: Status = "running when copied"
RequestKind = Literal["pause", "skip", "repeat"]
# The phase of readings taken while waiting. They are kept, but no result depends on them.
SETTLING = "settling"


@cache
def _result_kinds() -> "tuple[type[Reading], type[NoReading]]":
    """Imported late, as loading the drivers takes longer than listing ten thousand runs."""
    from drivers.roles import NoReading, Reading

    return Reading, NoReading


class RunSummary(NamedTuple):
    run_id: str
    procedure: str
    subject: str
    simulated: bool
    started: float
    ended: float | None
    status: Status
    verdict: str | None


class StoredReading(NamedTuple):
    """`raw` is the value as received. A failed reading has a `fault` in place of a value."""

    time: float
    attempt: int
    phase: str
    scan: int
    instrument: str
    channel: str
    raw: str
    value: float | None
    unit: str | None
    resolution: float | None
    fault: str | None

    @property
    def result(self) -> "Reading | NoReading":
        reading, no_reading = _result_kinds()
        if self.value is None:
            return no_reading(self.channel, self.fault or "", self.raw)
        return reading(self.channel, self.value, self.unit or "", self.raw, self.resolution or 0.0)


class Request(NamedTuple):
    """What a person asked of a run from outside its process.

    `replaces` describes the results that a repeat rejects.
    """

    number: int
    time: float
    kind: RequestKind
    step: str
    reason: str
    user: str
    replaces: str = ""


class Event(NamedTuple):
    time: float
    attempt: int
    kind: str
    data: Mapping[str, Any]


@dataclass(frozen=True)
class RunRecord:
    """All that an evaluation needs. Each try at a step has its own `attempt`; 0 is outside any step.

    `pending` are the skips and repeats that the run has not taken up yet. `amendment` is the part of the
    configuration that `revision` has corrected; revision 0 is a run with no evaluation.
    """

    summary: RunSummary
    configuration: Mapping[str, Any]
    events: Sequence[Event]
    readings: Sequence[StoredReading]
    pending: Sequence[Request] = ()
    revision: int = 0
    amendment: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def finished_steps(self) -> Mapping[str, int]:
        """For each finished step, the attempt that counts. A request to repeat it rejects that attempt."""
        finished = {}
        for event in self.events:
            if event.kind == "step_finished":
                finished[event.data["step"]] = event.attempt
            elif event.kind == "request" and event.data["kind"] == "repeat":
                finished.pop(event.data["step"], None)
        rejected = {request.step for request in self.pending if request.kind == "repeat"}
        return {step: attempt for step, attempt in finished.items() if step not in rejected}

    @cached_property
    def _scans(self) -> Mapping[tuple[int, str], Mapping[int, "Scan"]]:
        from acquisition.instruments.scans import Address, Scan

        scans: dict[tuple[int, str], dict[int, Scan]] = defaultdict(dict)
        address = cache(Address)
        for (attempt, phase, number), rows in groupby(self.readings, attrgetter("attempt", "phase", "scan")):
            together = list(rows)
            results = scans[attempt, phase].setdefault(number, Scan(together[0].time)).results
            for row in together:
                results[address(row.instrument, row.channel)] = row.result
        return dict(scans)

    def scans(self, step: str, phase: str) -> list["Scan"]:
        """The scans of one phase of a step; none unless the step was finished."""
        return list(self._scans.get((self.finished_steps.get(step, -1), phase), {}).values())

    def notes(self, kind: str, step: str | None = None) -> list[Mapping[str, Any]]:
        """The data of the events of one kind: in the whole run, or in one finished step."""
        attempt = None if step is None else self.finished_steps.get(step, -1)
        return [e.data for e in self.events if e.kind == kind and attempt in (None, e.attempt)]
