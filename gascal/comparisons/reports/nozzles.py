"""The document of a comparison by sonic nozzles, with its plots (Li et al., Fig. 6, 7 and 1-1)."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.consensus import EN_LIMITS, grade
from analysis.comparison.nozzles import NozzleComparison, NozzleReference
from gascal.comparisons.reports.parts import draw_en_limits, legend, named_grid, signed
from gascal.documents.document import Document, Facts, Grid, Plot, Section, paragraphs
from gascal.documents.formatting import digits, millions, number
from gascal.documents.plot_style import BAND, LIMIT, ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "Each nozzle's reference curve Cd(Re) is that of Li et al., fitted to all results by generalised least "
    "squares. A result has the variance u² + u_installation², and two results of one laboratory have the "
    "covariance u_installation² + u_base². Laboratories are taken as independent.",
    "d is a result's relative deviation from the curve. Its U(d) = 2 u(d) comes from the covariance of the "
    "residuals, and En = |d|/U(d). Up to 1 is acceptable, and up to 1.2 a warning. Consistent laboratories "
    "exceed 1 in about 5 % of their results. En₀ is from a second fit that leaves the covariances out.",
    "A laboratory's offset is the constant by which its results lie above the curve, fitted along with it. "
    "It is not part of the paper's method.",
)


def _draw_nozzle(nozzle: NozzleReference, labs: Sequence[str], figure: "Figure") -> None:
    """A laboratory's place in `labs` sets its symbol, which is thus the same in every plot."""
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    handles: dict[str, Any] = {}
    for index, lab in enumerate(labs):
        if own := [each for each in nozzle.results if each.lab == lab]:
            rows = [(r.reynolds, r.cd, r.u_pct, r.deviation_pct, r.u_deviation_pct, r.en) for r in own]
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


def _draw_covariance_effect(result: NozzleComparison, figure: "Figure") -> None:
    axes = figure.subplots()
    handles: dict[str, Any] = {}
    for index, lab in enumerate(result.labs):
        own = [each for nozzle in result.nozzles for each in nozzle.results if each.lab == lab.lab]
        en, without = np.array([(each.en, each.en_without_covariance) for each in own]).T
        handles[lab.lab or ""] = axes.errorbar(en, without - en, **style(index))
    axes.axhline(0, **ZERO)
    axes.axvline(EN_LIMITS[0], **LIMIT)
    axes.set(xlabel="En", ylabel="En₀ − En")
    legend(figure, handles)


def _grades(result: NozzleComparison) -> Grid:
    labs = (*result.labs, result.summary)
    columns = {
        "Laboratory": ["All" if each.lab is None else each.lab for each in labs],
        "Results": [str(each.count) for each in labs],
        "Acceptable": [str(each.acceptable) for each in labs],
        "1 to 1.2": [str(each.warning) for each in labs],
        "En > 1.2": [str(each.unacceptable) for each in labs],
        "Inconcl.": [str(each.inconclusive) for each in labs if result.summary.inconclusive],
        "Acceptable [%]": [number(each.acceptable_pct, 1) for each in labs],
        "Largest En": [number(each.largest_en, 2) for each in labs],
        "Largest d [%]": [signed(each.largest_deviation_pct) for each in labs],
    }
    return named_grid(columns)


def _nozzle(nozzle: NozzleReference, labs: list[str]) -> Section:
    test = f"χ² = {number(nozzle.chi2, 2)} with ν = {nozzle.dof}, p = {digits(nozzle.p_value, 2)}"
    facts = [
        ("b_lam", f"{nozzle.b_lam:.4f}, u = {nozzle.u_b_lam:.4f}"),
        ("a", f"{nozzle.a:.6f}"),
        ("Transition Re_tr", f"{nozzle.transition_reynolds:.3g}"),
        ("Consistent", f"{'yes' if nozzle.consistent else 'NO'}: {test}"),
        ("No results from", ", ".join(nozzle.missing)),
    ]
    found, offsets = nozzle.results, nozzle.offsets
    untested = {each.lab for each in found if each.grade == "inconclusive"}
    by_lab = {
        "Laboratory": [each.lab for each in offsets],
        "Offset [%]": [signed(each.offset_pct) for each in offsets],
        "U [%]": [number(2 * each.u_offset_pct, 3) for each in offsets],
        "En of the offset": [number(each.en, 2) for each in offsets],
        "Grade": ["inconclusive" if o.lab in untested and o.en <= 1 else grade(o.en) for o in offsets],
    }
    results = {
        "No.": [str(position + 1) for position in range(len(found))],
        "Laboratory": [each.lab for each in found],
        "Re/10⁶": [millions(each.reynolds) for each in found],
        "Cd": [number(each.cd, 5) for each in found],
        "U [%]": [number(2 * each.u_pct, 3) for each in found],
        "d [%]": [signed(each.deviation_pct) for each in found],
        "U(d) [%]": [number(2 * each.u_deviation_pct, 3) for each in found],
        "En": [number(each.en, 2) for each in found],
        "En₀": [number(each.en_without_covariance, 2) for each in found],
        "Grade": [str(each.grade) for each in found],
    }
    caption = (
        "Cd with each laboratory's U, and the reference curve with its band (k = 2). Below, the deviations "
        "with U(d), and En with the limits 1 and 1.2."
    )
    plot = Plot(partial(_draw_nozzle, nozzle, labs), caption, 12.0)
    grids = [named_grid(by_lab), named_grid(results)] if offsets else [named_grid(results)]
    return Section(f"Nozzle {nozzle.nozzle}", [Facts(facts), plot, *grids])


def nozzles_document(result: NozzleComparison, simulated: bool) -> Document:
    a_from = f"from b_lam by theory, with kappa = {result.kappa} (an unconfirmed variant)"
    facts = [
        ("Nozzles", ", ".join(each.nozzle for each in result.nozzles)),
        ("a", a_from if result.kappa else result.a_from),
        ("u_installation, u_base", f"{result.u_installation_pct:g} %, {result.u_base_pct:g} %"),
        ("Largest En₀ − En", signed(result.largest_covariance_effect, 2)),
    ]
    caption = "What leaving out the covariances does to En."
    effect = Plot(partial(_draw_covariance_effect, result), caption, 6.0)
    labs = [each.lab or "" for each in result.labs]
    sections = [
        Section("Summary", [Facts(facts), _grades(result), *paragraphs(*result.warnings)]),
        Section("Method", [*paragraphs(*_METHOD), effect], detail=True),
        *(_nozzle(each, labs) for each in result.nozzles),
    ]
    return Document("Comparison by sonic nozzles", "", simulated, sections)
