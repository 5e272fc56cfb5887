"""Where a run stands, and how long it will take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from acquisition.instruments.safety import SafeStep
from acquisition.instruments.scans import Scan
from analysis.results import Result
from analysis.units import Kind
from drivers import Identity

# The first steps say little about the pace, so the plan's estimate counts as this much experience.
_PRIOR_S = 1800.0


class Step(Result):
    """`name` identifies the step in the record; `label` is for people."""

    name: str
    label: str
    expected_s: float


@dataclass(frozen=True)
class Progress:
    run_id: str
    simulated: bool
    steps: Sequence[Step]
    done: int
    current: Step | None
    activity: str
    seconds_left: float
    live: Mapping[str, str] = field(default_factory=dict)
    finished: frozenset[str] = frozenset()
    skipped: frozenset[str] = frozenset()


Watcher = Callable[[Progress], None]


class Band(NamedTuple):
    """Where a held quantity must lie."""

    set_point: float
    tolerance: float


class Sample(NamedTuple):
    """A corrected value, in SI, of a quantity that the run follows."""

    label: str
    kind: Kind
    time: float
    value: float
    band: Band | None


class Listener:
    """Hears of each reading once it is stored. The run and its watch call it, so it must be quick."""

    def connected(self, identities: Mapping[str, Identity]) -> None:
        pass

    def scanned(self, scan: Scan) -> None:
        pass

    def sampled(self, sample: Sample) -> None:
        pass

    def secured(self, steps: Sequence[SafeStep]) -> None:
        """After the safe state, and before anything about it is stored."""


def seconds_left(
    steps: Sequence[Step], took: Mapping[str, float], current: Step | None, elapsed: float
) -> float:
    """The remaining steps' estimates, scaled by how long the finished ones took against theirs."""
    expected = sum(step.expected_s for step in steps if step.name in took)
    pace = (sum(took.values()) + _PRIOR_S) / (expected + _PRIOR_S)
    remaining = pace * sum(step.expected_s for step in steps if step.name not in took)
    return remaining - (min(elapsed, pace * current.expected_s) if current else 0.0)
