"""How series, limits, bands and axes look in every plot."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart by shape too, for print and for colour-blind readers.
_SERIES = (
    ("#0072b2", "o"),
    ("#009e73", "s"),
    ("#d55e00", "^"),
    ("#cc79a7", "D"),
    ("#555555", "v"),
    ("#e69f00", "P"),
)
LIMIT: dict[str, Any] = {"color": "#b3261e", "linestyle": "--", "linewidth": 0.9}
ZERO: dict[str, Any] = {"color": "0.25", "linewidth": 0.7}
BAND: dict[str, Any] = {"color": "0.25", "alpha": 0.15, "linewidth": 0}


def style(index: int) -> dict[str, Any]:
    """Keywords for `errorbar`. Beyond six series, the markers are hollow."""
    colour, marker = _SERIES[index % len(_SERIES)]
    face = colour if index < len(_SERIES) else "white"
    return {
        "fmt": marker,
        "color": colour,
        "markerfacecolor": face,
        "markersize": 4,
        "capsize": 2,
        "linewidth": 0.7,
    }


def log_axis(axes: "Axes", label: str = "Re / 10⁶", scale: float = 1e6) -> None:
    """For axes that already hold their data."""
    from matplotlib.ticker import AutoLocator, LogLocator, NullLocator

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)) if high > 5 * low else AutoLocator()
    )
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / scale:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel(label)


def curve_panels(figure: "Figure", *, residuals: bool) -> "list[Axes]":
    """One for the points, and below it one for their residuals if wanted."""
    if not residuals:
        return [figure.subplots()]
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    below.axhline(0, **ZERO)
    below.set_ylabel("Residual [%]")
    return [above, below]
