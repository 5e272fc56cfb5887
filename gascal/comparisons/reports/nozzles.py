"""The document of a comparison by sonic nozzles, with its plots (Li et al., Fig. 6, 7 and 1-1)."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.consensus import EN_LIMITS, grade
from analysis.comparison.nozzles import CdEquivalence, CdGrades, NozzleComparison, NozzleReference
from gascal.comparisons.reports.plot_parts import draw_en_limits, legend, named_grid
from gascal.documents.document import Block, Document, Facts, Plot, Section, paragraphs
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


def _draw_covariance_effect(result: NozzleComparison, figure: "Figure") -> None:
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


def _grades(each: CdGrades, any_inconclusive: bool) -> dict[str, str]:
    return {
        "Laboratory": "All" if each.lab is None else each.lab,
        "Results": str(each.count),
        "Acceptable": str(each.acceptable),
        "1 to 1.2": str(each.warning),
        "En > 1.2": str(each.unacceptable),
        **({"Inconcl.": str(each.inconclusive)} if any_inconclusive else {}),
        "Acceptable [%]": number(each.acceptable_pct, 1),
        "Largest En": number(each.largest_en, 2),
        "Largest d [%]": number(each.largest_deviation_pct, 3, signed=True),
    }


def _result(position: int, each: CdEquivalence) -> dict[str, str]:
    return {
        "No.": str(position),
        "Laboratory": each.lab,
        "Re/10⁶": millions(each.reynolds),
        "Cd": number(each.cd, 5),
        "U [%]": number(2 * each.u_pct, 3),
        "d [%]": number(each.deviation_pct, 3, signed=True),
        "U(d) [%]": number(2 * each.u_deviation_pct, 3),
        "En": number(each.en, 2),
        "En₀": number(each.en_without_covariance, 2),
        "Grade": each.grade,
    }


def _nozzle(nozzle: NozzleReference, labs: list[str]) -> Section:
    test = f"χ² = {number(nozzle.chi2, 2)} with ν = {nozzle.dof}, p = {digits(nozzle.p_value, 2)}"
    facts = [
        ("b_lam", f"{nozzle.b_lam:.4f}, u = {nozzle.u_b_lam:.4f}"),
        ("a", f"{nozzle.a:.6f}"),
        ("Transition Re_tr", f"{nozzle.transition_reynolds:.3g}"),
        ("Consistent", f"{'yes' if nozzle.consistent else 'NO'}: {test}"),
        ("No results from", ", ".join(nozzle.missing)),
    ]
    untested = {each.lab for each in nozzle.results if each.grade == "inconclusive"}
    offsets = [
        {
            "Laboratory": each.lab,
            "Offset [%]": number(each.offset_pct, 3, signed=True),
            "U [%]": number(2 * each.u_offset_pct, 3),
            "En of the offset": number(each.en, 2),
            "Grade": "inconclusive" if each.lab in untested and each.en <= 1 else grade(each.en),
        }
        for each in nozzle.offsets
    ]
    caption = (
        "Cd with each laboratory's U, and the reference curve with its band (k = 2). Below, the deviations "
        "with U(d), and En with the limits 1 and 1.2."
    )
    blocks: list[Block] = [Facts(facts), Plot(partial(_draw_nozzle, nozzle, labs), caption, 12.0)]
    blocks += [named_grid(offsets)] if offsets else []
    blocks.append(named_grid([_result(n, each) for n, each in enumerate(nozzle.results, 1)]))
    return Section(f"Nozzle {nozzle.nozzle}", blocks)


def nozzles_document(result: NozzleComparison, simulated: bool) -> Document:
    a_from = f"from b_lam by theory, with kappa = {result.kappa} (an unconfirmed variant)"
    facts = [
        ("Nozzles", ", ".join(each.nozzle for each in result.nozzles)),
        ("a", a_from if result.kappa else result.a_from),
        ("u_installation, u_base", f"{result.u_installation_pct:g} %, {result.u_base_pct:g} %"),
        ("Largest En₀ − En", number(result.largest_covariance_effect, 2, signed=True)),
    ]
    grades = [_grades(each, result.summary.inconclusive > 0) for each in (*result.labs, result.summary)]
    summary: list[Block] = [Facts(facts), named_grid(grades)]
    effect = Plot(
        partial(_draw_covariance_effect, result), "What leaving out the covariances does to En.", 6.0
    )
    labs = [each.lab or "" for each in result.labs]
    sections = [
        Section("Summary", [*summary, *paragraphs(*result.warnings)]),
        Section("Method", [*paragraphs(*_METHOD), effect], detail=True),
        *(_nozzle(each, labs) for each in result.nozzles),
    ]
    return Document("Comparison by sonic nozzles", "", simulated, sections)
