"""Axes, legends and grids that the documents of comparisons share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from analysis.comparison.consensus import EN_LIMITS
from analysis.comparison.youden import YoudenScatter
from analysis.units import BAR
from gascal.documents.document import MISSING, Grid, printable
from gascal.documents.formatting import number
from gascal.documents.plot_style import LIMIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CHARACTERS_ACROSS = 100
_LONGEST_LABEL = 40
_LONGEST_TICK = 24
_MOST_NAMED = 24
_MOST_TICKS = 40
_LONGEST_UNWRAPPED = 20
_NAMES = ("Laboratory", "Group", "Standard", "Meter", "Point", "Pair", "Case", "Repeats")
_LISTS = ("At", "Excluded labs", "Missing labs", "No value for")


def _short(name: str, longest: int = _LONGEST_LABEL) -> str:
    return printable(name if len(name) <= longest else f"{name[: longest - 1]}…")


def signed(value: float | None, decimals: int = 3) -> str:
    return number(value, decimals, signed=True)


def column_grid(columns: Mapping[str, Iterable[str]], align: str) -> Grid:
    """From the cells under each title."""
    return Grid(list(columns), list(zip(*columns.values(), strict=True)), align)


def named_grid(columns: Mapping[str, Sequence[str]]) -> Grid:
    """Of the columns that hold anything. Names align left, and long ones wrap to leave room for numbers."""

    def align(title: str, cells: Sequence[str]) -> str:
        if title in _LISTS or (title in _NAMES and max(map(len, cells)) > _LONGEST_UNWRAPPED):
            return "w"
        return "l" if title in _NAMES or any(cell[-1:].isalpha() for cell in cells) else "r"

    filled = {title: cells for title, cells in columns.items() if any(cell != MISSING for cell in cells)}
    return column_grid(filled, "".join(map(align, filled, filled.values())))


def group_name(meter: str | None, p_pa: float | None, unit: str = "bar absolute") -> str:
    return ", ".join(filter(None, [meter, f"{p_pa / BAR:.3g} {unit}" if p_pa else ""]))


def legend(figure: "Figure", handles: Mapping[str, Any]) -> None:
    """Labels are passed apart from their handles, as matplotlib would drop one that begins with "_"."""
    if 0 < len(handles) <= _MOST_NAMED:
        labels = [_short(name) for name in handles]
        columns = max(1, min(6, _CHARACTERS_ACROSS // (max(map(len, labels)) + 6)))
        figure.legend(list(handles.values()), labels, loc="outside upper center", ncols=columns)


def point_axis(axes: "Axes", names: Sequence[str]) -> None:
    """For points plotted at 0, 1, 2 and so on."""
    labels = [_short(name, _LONGEST_TICK) for name in names]
    crowded = len(labels) * (max(map(len, labels)) + 2) > _CHARACTERS_ACROSS
    step = math.ceil(len(labels) / _MOST_TICKS)
    places = range(0, len(labels), step)
    axes.set_xticks(places, labels[::step], rotation=45 * crowded, ha="right" if crowded else "center")
    axes.set(xlim=(-0.5, len(labels) - 0.5), xlabel="Point")


def side_by_side(index: int, count: int) -> float:
    """The offset of one of several results at a point, so that their bars do not hide each other."""
    return (index - (count - 1) / 2) * min(0.12, 0.7 / count)


def draw_en_limits(axes: "Axes", largest: float | None = None) -> None:
    """Given the `largest` En, the axis is for En without a sign."""
    for sign in (1, -1) if largest is None else (1,):
        axes.axhline(sign * EN_LIMITS[0], **LIMIT)
        axes.axhline(sign * EN_LIMITS[1], **LIMIT).set_linestyle("-")
    if largest is not None:
        axes.set_ylim(0, 1.1 * max(EN_LIMITS[1], largest))


def draw_ellipse(axes: "Axes", scatter: YoudenScatter, colour: str) -> None:
    from matplotlib.patches import Ellipse

    if shape := scatter.ellipse:
        centre, size = (scatter.mean_1, scatter.mean_2), (2 * shape.semi_major, 2 * shape.semi_minor)
        axes.add_patch(Ellipse(centre, *size, angle=shape.angle_deg, fill=False, color=colour, linewidth=0.9))
