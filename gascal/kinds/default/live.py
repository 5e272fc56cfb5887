"""How the console shows a run while it goes on: a plot of its results, and its steps in a matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.results import Result, Verdict
from analysis.rounding import with_uncertainty
from analysis.units import Kind, format_quantity
from gascal.documents import formatting
from procedures import RunResult, Step
from procedures.results.configuration import RunConfiguration
from procedures.results.items import ItemView, PointView, point_step

PlannedPoints = Sequence[Mapping[str, Any]]
_AXES = {"p_pa": (Kind.PRESSURE, 1.0), "t_k": (Kind.TEMPERATURE, 1.0), "q_m3_h": (Kind.FLOW, 1 / 3600)}
_QUANTITIES = {"error_pct": "Error", "cd": "Cd", "value": "Value"}


class CurvePoint(Result):
    """`expanded_uncertainty` and `limit` are in the unit of `y`. `shown` is `y` as a report rounds it."""

    step: str
    item: str
    series: str
    x: float
    y: float
    expanded_uncertainty: float | None
    limit: float | None
    verdict: Verdict | None
    shown: str


class Curve(Result):
    title: str = "Errors against their limits"
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    points: list[CurvePoint] = []


class MatrixRow(Result):
    label: str
    steps: list[str | None]


class Matrix(Result):
    """The steps by their set-points. `others` are those that are no point."""

    columns: list[str]
    rows: list[MatrixRow]
    others: list[str]


def measured_points(result: RunResult) -> list[tuple[ItemView, PointView, Any]]:
    """Each numbered point that has a value, between its item and the kind's own point."""
    return [(i, p, p.source) for i in result.items() for p in i.points if p.step and p.value is not None]


def curve_point(item: ItemView, point: PointView, x: float, series: str = "") -> CurvePoint:
    y, expanded = point.value, point.expanded_uncertainty
    assert y is not None
    assert point.step
    if point.quantity == "cd":
        shown, expanded = formatting.number(y, 5), expanded and expanded * y / 100
    elif point.quantity == "error_pct":
        shown = formatting.error_and_uncertainty(y, expanded)[0]
    else:
        shown = with_uncertainty(y, expanded)[0] if expanded else formatting.digits(y, 6)
    judged = {"expanded_uncertainty": expanded, "limit": point.limit, "verdict": point.verdict}
    shown = f"{shown} {point.unit}".strip()
    return CurvePoint(step=point.step, item=item.serial, series=series, x=x, y=y, shown=shown, **judged)


def live_curve(result: RunResult, configuration: RunConfiguration) -> Curve:
    """The values against the points' numbers. The axis has one unit, that of the first point."""
    measured = measured_points(result)
    if not measured:
        return Curve()
    first = measured[0][1]
    points = [curve_point(item, p, p.number or 0) for item, p, _ in measured if p.unit == first.unit]
    label = _QUANTITIES[first.quantity] + f" [{first.unit}]" * bool(first.unit)
    return Curve(title="Results so far", x_label="Point", y_label=label, points=points)


def _label(key: str, value: float | None) -> str:
    kind, factor = _AXES[key]
    return format_quantity(value * factor, kind, 4) if value else ""


def matrix_by(points: PlannedPoints, steps: Sequence[Step], across: str, *down: str) -> Matrix:
    """`across` and `down` are among p_pa, t_k and q_m3_h. A point with none of them is not in the table."""
    names = [step.name for step in steps]
    points = [p for p in points if point_step(p.get("number", 0)) in names and p.keys() & {across, *down}]
    columns = sorted({point.get(across) or 0.0 for point in points})
    rows: dict[str, list[str | None]] = {}
    for point in points:
        label = ", ".join(filter(None, (_label(key, point.get(key)) for key in down)))
        cells = rows.setdefault(label, [None] * len(columns))
        cells[columns.index(point.get(across) or 0.0)] = point_step(point["number"])
    placed = {name for cells in rows.values() for name in cells}
    return Matrix(
        columns=[_label(across, value) for value in columns],
        rows=[MatrixRow(label=label, steps=cells) for label, cells in rows.items()],
        others=[name for name in names if name not in placed],
    )


def live_matrix(points: PlannedPoints, steps: Sequence[Step]) -> Matrix:
    """`points` are the procedure's `planned_points`."""
    return matrix_by(points, steps, "p_pa", "t_k")
