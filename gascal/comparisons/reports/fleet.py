"""The document on a fleet of volume converters."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analysis.comparison.fleet import Agreement, Fleet, FleetGroup, FleetUnit
from analysis.vcd.surface import SEE_CLASSES_PCT
from gascal.comparisons.reports.parts import column_grid, signed
from gascal.documents.document import MISSING, Document, Facts, Grid, Paragraph, Plot, Section, paragraphs
from gascal.documents.formatting import bar, celsius, number, verdict
from gascal.documents.plot_style import LIMIT, style

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_SUBSETS = "The SEE of the 9-point subset against that of all 15. At the lower right, only 9 points accept."
# A perfect fit has no place on a logarithmic axis.
_LEAST_SEE_PCT = 1e-4


def _plain_log_axis(axis: "Axis") -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _draw_see(fleet: Fleet, figure: "Figure") -> None:
    axes = figure.subplots()
    for index, group in enumerate(fleet.models):
        see = [max(unit.see_pct, _LEAST_SEE_PCT) for unit in fleet.units if unit.model == group.model]
        axes.errorbar(index + np.linspace(-0.35, 0.35, len(see) + 2)[1:-1], see, **style(index))
    for limit in SEE_CLASSES_PCT:
        axes.axhline(limit, color="0.45", linewidth=0.7, linestyle=":")
    axes.axhline(fleet.see_threshold_pct, **LIMIT)
    names = [group.model for group in fleet.models]
    slanted = sum(map(len, names)) > 60
    axes.set_xticks(range(len(names)), names, rotation=30 * slanted, ha="right" if slanted else "center")
    axes.set(xlim=(-0.6, len(names) - 0.4), yscale="log", ylabel="SEE [%]")
    _plain_log_axis(axes.yaxis)


def _draw_subsets(fleet: Fleet, figure: "Figure") -> None:
    axes = figure.subplots()
    handles = {}
    for index, group in enumerate(fleet.models):
        own = [unit for unit in fleet.units if unit.model == group.model]
        if pairs := [(unit.see_pct, unit.nine_points.see_pct) for unit in own if unit.nine_points]:
            full, nine = np.maximum(pairs, _LEAST_SEE_PCT).T
            handles[group.model] = axes.errorbar(full, nine, **style(index)).lines[0]
    axes.axhline(fleet.see_threshold_pct, **LIMIT)
    axes.axvline(fleet.see_threshold_pct, **LIMIT)
    axes.set(xscale="log", yscale="log", xlabel="SEE of 15 points [%]", ylabel="SEE of 9 points [%]")
    ends = axes.get_xlim()
    axes.plot(ends, ends, color="0.45", linewidth=0.7)
    axes.set_xlim(ends)
    _plain_log_axis(axes.xaxis)
    _plain_log_axis(axes.yaxis)
    figure.legend(list(handles.values()), list(handles), loc="outside right upper", title="Model")


def _groups(fleet: Fleet) -> list[FleetGroup]:
    return [*fleet.models, fleet.total, *([fleet.total_without] if fleet.total_without else [])]


def _classes(fleet: Fleet) -> Section:
    groups = _groups(fleet)
    columns = {"Model": [group.model for group in groups]}
    for limit, *classes in zip(SEE_CLASSES_PCT, *(group.classes for group in groups), strict=True):
        columns[f"SEE ≤ {limit:g} %"] = [f"{c.count} ({c.share_pct:.1f} %)" for c in classes]
    columns["Tests" if fleet.every_test else "Units"] = [str(group.count) for group in groups]
    caption = "The SEE of each unit, by model, with the classes (dotted) and the threshold (dashed)."
    plot = Plot(partial(_draw_see, fleet), caption, 7.0)
    return Section("SEE classes", [column_grid(columns, "wrrrrr"), plot])


def _extremes(fleet: Fleet) -> Section:
    rows = []
    for group in fleet.models:
        ranked = {"best": group.best, "worst": group.worst} if group.count > 1 else {"only": group.best}
        for rank, unit in ranked.items():
            fit = number(unit.see_pct, 4), number(unit.r2, 3), number(unit.significance_f, 4)
            rows.append((group.model, rank, unit.serial, *fit))
    header = ("Model", "", "Serial", "SEE [%]", "r²", "Significance F")
    return Section("Best and worst unit", [Grid(header, rows, "wlwrrr")])


def _agreement_cells(agreement: Agreement) -> tuple[str, str]:
    return f"{agreement.same} ({agreement.share_pct:.1f} %)", str(agreement.accepted_by_9_only)


def _subsets(fleet: Fleet) -> Section:
    heading = "9 points against 15"
    if not (total := fleet.total.nine_points):
        return Section(heading, paragraphs("No unit was tested at 15 points."))
    rows = [
        (group.model, str(r.compared), *_agreement_cells(r.verdict), *_agreement_cells(r.suitability))
        for group in _groups(fleet)
        if (r := group.nine_points)
    ]
    header = ("Model", "Compared", "Same verdict", "Pass by 9 only", "Same suitability", "Suitable by 9 only")
    by_verdict = "{:.1f} to {:.1f} %".format(*total.verdict.share_interval_pct)
    by_see = "{:.1f} to {:.1f} %".format(*total.suitability.share_interval_pct)
    note = (
        "The verdict is that of the points against their limits. A surface is suitable if its SEE is at most "
        f"{fleet.see_threshold_pct:g} %. Over all models, the 95 % interval of the share is {by_verdict} "
        f"for the verdict and {by_see} for suitability."
    )
    plot = Plot(partial(_draw_subsets, fleet), _SUBSETS, 8.0)
    return Section(heading, [Grid(header, rows, "wrrrrr"), *paragraphs(note), plot])


def _units(units: Sequence[FleetUnit]) -> Section:
    subsets = [unit.nine_points for unit in units]
    columns = {
        "Model": [unit.model for unit in units],
        "Serial": [unit.serial for unit in units],
        "Tested": [(unit.tested or MISSING)[:10] for unit in units],
        "SEE [%]": [number(unit.see_pct, 4) for unit in units],
        "r²": [number(unit.r2, 3) for unit in units],
        "Verdict": [verdict(unit.verdict) for unit in units],
        "SEE 9 [%]": [number(nine.see_pct if nine else None, 4) for nine in subsets],
        "Verdict 9": [verdict(nine.verdict if nine else None) for nine in subsets],
        "Δ fit [%]": [number(unit.largest_difference_pct, 4) for unit in units],
    }
    note = "Columns marked 9 are of the 9-point subset. Δ fit is the largest difference of the two surfaces."
    return Section("Units", [column_grid(columns, "wwlrrlrlr"), Paragraph(note)], detail=len(units) > 20)


def _refit(unit: FleetUnit) -> Grid:
    def beside(fitted: float | None, error: float | None) -> tuple[str, str]:
        residual = None if fitted is None or error is None else fitted - error
        return signed(fitted), signed(residual)

    rows = [
        (
            f"{point.number}{' *' if point.in_subset else ''}",
            bar(point.p_pa, 3),
            celsius(point.t_k),
            signed(point.error_pct),
            *beside(point.fitted_9_pct, point.error_pct),
            *beside(point.fitted_15_pct, point.error_pct),
        )
        for point in unit.refit
    ]
    fits = ("Fit 9 [%]", "Fit − error [%]", "Fit 15 [%]", "Fit − error [%]")
    return Grid(("No.", "p [bar]", "t [°C]", "Error [%]", *fits), rows, "lrrrrrrr")


def _refits(fleet: Fleet) -> Iterator[Section]:
    """Point by point (Table 9) where it matters most. JSON and xlsx hold every unit's."""
    if compared := [unit for unit in fleet.units if unit.refit]:
        unit = max(compared, key=lambda each: each.largest_difference_pct or 0.0)
        note = f"{unit.model} {unit.serial}, from {unit.source}. The points of the subset are marked *."
        yield Section("The unit whose two surfaces differ most", [Paragraph(note), _refit(unit)], detail=True)


def fleet_document(fleet: Fleet, reference: str, simulated: bool) -> Document:
    counted = "every test of each unit" if fleet.every_test else "the latest complete test of each unit"
    facts = [("From", reference), ("Counted", f"{fleet.total.count}: {counted}")]
    facts.append(("Left out", str(len(fleet.left_out))))
    opening = Section("", [Facts(facts), *paragraphs(*fleet.warnings)])
    sections = [opening, _classes(fleet), _extremes(fleet), _subsets(fleet), _units(fleet.units)]
    sections += _refits(fleet)
    if fleet.left_out:
        rows = [(e.source, e.model or MISSING, e.serial or MISSING, e.reason) for e in fleet.left_out]
        sections.append(Section("Left out", [Grid(("From", "Model", "Serial", "Why"), rows, "wllw")]))
    return Document("Fleet of volume conversion devices", reference, simulated, sections)
