"""How series and limits look in every plot."""

from typing import Any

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
