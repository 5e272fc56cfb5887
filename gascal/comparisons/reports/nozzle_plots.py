"""A nozzle's reference curve, the laboratories' deviations and En (Li et al., Fig. 6, 7 and 1-1)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.consensus import EN_LIMITS
from analysis.comparison.nozzle_results import NozzleComparison, NozzleReference
from gascal.comparisons.reports.plot_parts import draw_en_limits, legend
from gascal.documents.plot_style import BAND, LIMIT, ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_nozzle(nozzle: NozzleReference, labs: Sequence[str], figure: "Figure") -> None:
    """A laboratory's place in `labs` sets its symbol, which is thus the same in every plot."""
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    handles: dict[str, Any] = {}
    for index, lab in enumerate(labs):
        rows = [
            (each.reynolds, each.cd, each.u_pct, each.deviation_pct, each.u_deviation_pct, each.en)
            for each in nozzle.results
            if each.lab == lab
        ]
        if rows:
            reynolds, cd, u, deviation, u_deviation, en = np.array(rows).T
            handles[lab] = top.errorbar(reynolds, cd, 2 * cd * u / 100, **style(index))
            middle.errorbar(reynolds, deviation, 2 * u_deviation, **style(index))
            bottom.errorbar(reynolds, en, clip_on=False, **style(index))
    reynolds, cd, percent = np.array([(b.reynolds, b.cd, b.expanded_uncertainty_pct) for b in nozzle.band]).T
    top.plot(reynolds, cd, color="0.25", linewidth=1)
    top.fill_between(reynolds, cd * (1 - percent / 100), cd * (1 + percent / 100), **BAND)
    top.ticklabel_format(axis="y", useOffset=False)
    middle.axhline(0, **ZERO)
    draw_en_limits(bottom, max(each.en for each in nozzle.results))
    for axes, label in ((top, "Cd"), (middle, "Deviation d [%]"), (bottom, "En")):
        axes.set_ylabel(label)
    log_axis(bottom)
    legend(figure, handles)


def draw_covariance_effect(result: NozzleComparison, figure: "Figure") -> None:
    axes = figure.subplots()
    handles: dict[str, Any] = {}
    for index, lab in enumerate(result.labs):
        own = [each for nozzle in result.nozzles for each in nozzle.results if each.lab == lab.lab]
        handles[lab.lab or ""] = axes.errorbar(
            [each.en for each in own], [each.en_without_covariance - each.en for each in own], **style(index)
        )
    axes.axhline(0, **ZERO)
    axes.axvline(EN_LIMITS[0], **LIMIT)
    axes.set_xlabel("En")
    axes.set_ylabel("En₀ − En")
    legend(figure, handles)
