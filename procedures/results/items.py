"""A tested item and its points as shared code sees them, whatever the kind of test. They are never stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from analysis.notices import Notice, as_notice
from analysis.results import Result, Verdict
from analysis.uncertainty import BudgetLine

# An error has its U in percentage points, a Cd in % of itself, and any other value in its own unit.
Quantity = Literal["error_pct", "cd", "value"]


def point_step(number: int) -> str:
    """The name of the step that measures a point."""
    return f"point {number}"


class LapView(Protocol):
    """A lap with `invalid` set, which says why, counts for nothing."""

    @property
    def point(self) -> int: ...
    @property
    def number(self) -> int: ...
    @property
    def invalid(self) -> str | None: ...
    def model_dump(self, *, mode: str) -> dict[str, Any]: ...


@dataclass(frozen=True)
class PointView:
    """`source` is the kind's own point, with its conditions. A point with no `number` is known by `name`."""

    source: Result
    number: int | None
    value: float | None
    expanded_uncertainty: float | None = None
    verdict: Verdict | None = None
    quantity: Quantity = "value"
    unit: str = ""
    limit: float | None = None
    fitted: float | None = None
    budget: Sequence[BudgetLine] = ()
    remarks: Sequence[str] = ()
    name: str = ""
    coverage_factor: float | None = None

    @property
    def step(self) -> str | None:
        return None if self.number is None else point_step(self.number)


@dataclass(frozen=True)
class ItemView:
    """`source` is the kind's own result for the item. A procedure that names no item has the serial ""."""

    source: Result
    serial: str
    model: str
    verdict: Verdict | None
    points: Sequence[PointView]
    warnings: Sequence[str] = ()
    laps: Sequence[LapView] = ()
    wme_pct: float | None = None
    as_found_run: str | None = None

    def found_notices(self) -> Iterator[Notice]:
        """What its evaluation has said. `RunResult.notices` stores them, so read them from there."""
        item = self.serial or None
        yield from (as_notice(text).with_data(item=item) for text in self.warnings)
        for point in self.points:
            yield from (
                as_notice(x).with_data(item=item, step=point.step, severity="remark") for x in point.remarks
            )
        for lap in self.laps:
            if lap.invalid:
                cause = as_notice(lap.invalid)
                where = {"item": item, "step": point_step(lap.point), "severity": "invalid lap"}
                yield cause.with_data(**where, params={**cause.params, "lap": lap.number})
