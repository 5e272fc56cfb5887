"""Axes, legends and grids that the documents on nozzles and stability share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gascal.reports.document import Grid, filled_grid, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ZERO: dict[str, Any] = {"color": "0.25", "linewidth": 0.7}
BAND: dict[str, Any] = {"color": "0.25", "alpha": 0.15, "linewidth": 0}
_CHARACTERS_ACROSS = 100
_LONGEST_LABEL = 40
_MOST_NAMED = 24
_NAMES = ("Laboratory", "Group", "Standard")


def _short(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…")


def named_grid(rows: Sequence[Mapping[str, str]]) -> Grid:
    """Its columns of names align left and may wrap, even where a name ends in a digit."""
    grid = filled_grid(rows)
    kinds = ("w" if title in _NAMES else kind for title, kind in zip(grid.header, grid.align, strict=True))
    return replace(grid, align="".join(kinds))


def legend(figure: "Figure", handles: Mapping[str, Any]) -> None:
    """Labels are passed apart from their handles, as matplotlib would drop one that begins with "_"."""
    if 0 < len(handles) <= _MOST_NAMED:
        labels = [_short(name) for name in handles]
        columns = max(1, min(6, _CHARACTERS_ACROSS // (max(map(len, labels)) + 6)))
        figure.legend(list(handles.values()), labels, loc="outside upper center", ncols=columns)


def reynolds_axis(axes: "Axes", reynolds: Sequence[float]) -> None:
    from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

    axes.set_xscale("log")
    wide = max(reynolds) > 5 * min(reynolds)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else AutoLocator())
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / 1e6:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Reynolds number / 10⁶")


def named_axis(axes: "Axes", names: Sequence[str]) -> None:
    """For things plotted at 0, 1, 2 and so on."""
    labels = [_short(name) for name in names]
    crowded = len(labels) * (max(map(len, labels)) + 2) > _CHARACTERS_ACROSS
    axes.set_xticks(range(len(labels)), labels, rotation=30 * crowded, ha="right" if crowded else "center")
    axes.set_xlim(-0.5, len(labels) - 0.5)
