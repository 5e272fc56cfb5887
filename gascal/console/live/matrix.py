"""A plan's points laid out by their set-points."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.units import Kind, format_quantity
from gascal.console.live.snapshot import Matrix, MatrixRow
from procedures import Step

_AXES = {"p_pa": (Kind.PRESSURE, 1.0), "t_k": (Kind.TEMPERATURE, 1.0), "q_m3_h": (Kind.FLOW, 1 / 3600)}


def _label(key: str, value: float | None) -> str:
    kind, factor = _AXES[key]
    return format_quantity(value * factor, kind, 4) if value else ""


def matrix_of(procedure: str, points: Sequence[Mapping[str, Any]], steps: Sequence[Step]) -> Matrix:
    across, down = ("q_m3_h", ("p_pa", "t_k")) if procedure == "meter" else ("p_pa", ("t_k",))
    names = [step.name for step in steps]
    points = [point for point in points if f"point {point.get('number')}" in names]
    columns = sorted({point.get(across) or 0.0 for point in points})
    rows: dict[str, list[str | None]] = {}
    for point in points:
        label = ", ".join(filter(None, (_label(key, point.get(key)) for key in down)))
        cells = rows.setdefault(label, [None] * len(columns))
        cells[columns.index(point.get(across) or 0.0)] = f"point {point['number']}"
    placed = {name for cells in rows.values() for name in cells}
    return Matrix(
        columns=[_label(across, value) for value in columns],
        rows=[MatrixRow(label=label, steps=cells) for label, cells in rows.items()],
        others=[name for name in names if name not in placed],
    )
