"""What `gascal demo` knows beside the results of its simulated runs."""

from collections.abc import Sequence
from typing import Any

from gascal.documents.document import Document
from gascal.simulation.bench import SimulatedBench
from procedures import RunResult
from procedures.results.items import ItemView, PointView


def true_value(plan: Any, item: ItemView, point: PointView, simulated: SimulatedBench) -> float | None:
    """What `point.value` would be with no error of measurement. None if that is not known."""
    return None


def is_chain(template: str) -> bool:
    """Whether each run of this template makes a standard for the next."""
    return False


def joint_document(template: str, runs: Sequence[RunResult]) -> Document | None:
    """A report on all the runs of this template together. The run of plan.toml is the first."""
    return None
