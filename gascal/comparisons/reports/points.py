"""The document of a comparison point by point."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.consensus import grade
from analysis.comparison.point_results import ComparedPoint, PointComparison, Tally, TravelCheck
from analysis.comparison.points import TRAVEL_CHECK_LIMIT
from analysis.grouping import grouped
from gascal.comparisons.reports.parts import (
    column_grid,
    draw_en_limits,
    group_name,
    legend,
    named_grid,
    point_axis,
    side_by_side,
    signed,
)
from gascal.comparisons.reports.scope import scope_section
from gascal.documents.document import MISSING, Block, Document, Facts, Grid, Plot, Section, paragraphs
from gascal.documents.formatting import error_and_uncertainty, number, uncertainty
from gascal.documents.plot_style import ZERO, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABS_ACROSS = 6
_MARKS = {"acceptable": "", "warning": "! ", "unacceptable": "!! "}
_CLASSES = ["Results", "up to 0.5", "0.5 to 1", "1 to 1.2: warning", "above 1.2: unacceptable", "up to 1.2"]
_REFERENCES = {"reference laboratory": "ref. lab", "weighted mean": "mean", None: MISSING}
_KEY = "|En| is acceptable up to 1, a warning (!) up to 1.2, and unacceptable (!!) above. U is for k = 2."
_METHOD = (
    "After Brodyn, Korda-Burza and Wysokiński. A laboratory's u² = u_own² + u_long² + u_gas², where "
    "u_own is as stated, or else u_own² = (CMC/2)² + s²/n. "
    "En = d / (2 u(d)).",
    "Against the reference laboratory (case A1) and in pairs (B4), u(d)² = u₁² + u₂². With shared "
    "traceability (A2, B5), 2 u_shared² is taken off.",
    "The weighted mean has weights 1/u². While its χ² has p < 0.05, the largest contributor is excluded. "
    "u(d)² = u² − u_ref² for a laboratory that is kept (B1; B3 with shared traceability), and u² + u_ref² "
    "for one that is excluded (B2). En is then given without its sign.",
)
_CORRELATED = (
    "Case B3 treats the laboratories as independent. The columns marked 'corr.' carry their shared "
    "uncertainty through the same mean. Grades and counts do not use them."
)


def _draw(points: Sequence[ComparedPoint], labs: Sequence[str], figure: "Figure") -> None:
    """A laboratory's place in `labs` sets its symbol, which is thus the same in every plot."""
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    judged = [(x, each) for x, point in enumerate(points) for each in point.labs if each.u_deviation_pct]
    found = grouped(judged, lambda pair: pair[1].lab)
    shown = [lab for lab in labs if lab in found]
    handles: dict[str, Any] = {}
    for index, lab in enumerate(shown):
        places, deviations, u = np.array([(x, e.deviation_pct, e.u_deviation_pct) for x, e in found[lab]]).T
        xs, look = places + side_by_side(index, len(shown)), style(labs.index(lab))
        handles[lab] = above.errorbar(xs, deviations, 2 * u, **look)
        below.errorbar(xs, deviations / (2 * u), **look)
    for axes in (above, below):
        axes.axhline(0, **ZERO)
    draw_en_limits(below)
    above.set_ylabel("Deviation d [%]")
    below.set_ylabel("En, signed")
    point_axis(below, [point.point for point in points])
    legend(figure, handles)


def _en(en: float | None) -> str:
    return MISSING if en is None else _MARKS[grade(en)] + number(en, 2)


def _counts(tally: Tally) -> list[str]:
    counts = tally.up_to_half, tally.half_to_one, tally.warning, tally.unacceptable
    shares = (*counts, tally.total - tally.unacceptable)
    return [str(tally.total), *(f"{count} ({100 * count / tally.total:.1f} %)" for count in shares)]


def _summary(result: PointComparison) -> Section:
    summary, labs = result.summary, result.labs
    tallies = {
        "To reference lab": summary.reference_laboratory,
        "To weighted mean": summary.weighted_mean,
        "Pairs": summary.pairs,
        "All": summary.all,
    }
    counts = {"|En|": _CLASSES} | {title: _counts(tally) for title, tally in tallies.items() if tally.total}
    columns = {
        "Laboratory": [lab.lab for lab in labs],
        "Points with En": [str(lab.to_reference.total) for lab in labs],
        "Mean d [%]": [signed(lab.mean_deviation_pct) for lab in labs],
        "Largest |En|": [_en(lab.largest_en) for lab in labs],
        "Warnings": [str(lab.to_reference.warning) for lab in labs],
        "Unaccept.": [str(lab.to_reference.unacceptable) for lab in labs],
        "Excluded": [str(lab.times_excluded) for lab in labs],
        "Missing": [str(lab.points_missing) for lab in labs],
    }
    blocks: list[Block] = [column_grid(counts, "l".ljust(len(counts), "r"))]
    blocks += [*paragraphs("Each laboratory against the reference values:"), named_grid(columns)]
    return Section("Summary", [*blocks, *paragraphs(_KEY, *result.warnings)])


def _travel_checks(checks: Sequence[TravelCheck]) -> Section:
    columns = {
        "Laboratory": [check.lab for check in checks],
        "Meter": [check.meter or MISSING for check in checks],
        "At": [check.at for check in checks],
        "Largest |En|": [number(check.largest_en, 2) for check in checks],
        "Check": [str(check.verdict) for check in checks],
    }
    advice = (
        f"The limit against the reference laboratory is {TRAVEL_CHECK_LIMIT}. Above it, the laboratory's "
        "result is off or the meter has changed; a repeat at the pilot laboratory tells which."
    )
    return Section("Travel-meter check", [named_grid(columns), *paragraphs(advice)])


def _missing(point: ComparedPoint) -> str:
    if len(point.missing) > len(point.labs) + 1:
        return "all but " + ", ".join(each.lab for each in point.labs)
    return ", ".join(point.missing) or MISSING


def _reference_values(points: Sequence[ComparedPoint]) -> Grid:
    rounded = [error_and_uncertainty(p.reference_pct, 2 * (p.u_reference_pct or 0.0)) for p in points]
    columns = {
        "Point": [point.point for point in points],
        "From": [_REFERENCES[point.method] for point in points],
        "Reference [%]": ["(none)" if value == MISSING else value for value, _ in rounded],
        "U [%]": [expanded for _, expanded in rounded],
        "U corr. [%]": [uncertainty(2 * (point.u_reference_correlated_pct or 0.0)) for point in points],
        "χ²": [number(point.chi2, 2) for point in points],
        "ν": [number(point.dof, 0) for point in points],
        "Excluded labs": [", ".join(point.excluded) or MISSING for point in points],
        "Missing labs": [_missing(point) for point in points],
    }
    return named_grid(columns)


def _results(name: str, points: Sequence[ComparedPoint], labs: Sequence[str]) -> Section:
    blocks: list[Block] = [_reference_values(points)]
    ens = [{each.lab: each.en for each in point.labs if each.en is not None} for point in points]
    judged = [lab for lab in labs if any(lab in each for each in ens)]
    for start in range(0, len(judged), _LABS_ACROSS):
        some = judged[start : start + _LABS_ACROSS]
        rows = [[p.point, *(_en(en.get(lab)) for lab in some)] for p, en in zip(points, ens, strict=True)]
        blocks.append(Grid(["En at", *some], rows, "l" + "r" * len(some)))
    if judged:
        caption = "Deviations from the reference value with U(d), and En with the limits 1 and 1.2."
        legend_and_ticks = sum(map(len, judged)) + sum(len(point.point) for point in points)
        height = 9.5 + min(6.0, legend_and_ticks // 100)
        blocks.append(Plot(partial(_draw, points, labs), f"{name}: {caption}".lstrip(": "), height))
    return Section(name or "Results", blocks, 2 if name else 1)


def _pairs(result: PointComparison) -> Iterator[Section]:
    order = [each.lab for each in result.labs]
    every = [(pair, point) for point in result.points for pair in point.pairs]
    by_labs = grouped(every, lambda each: (order.index(each[0].lab), order.index(each[0].other)))
    found = [by_labs[labs] for labs in sorted(by_labs)]
    worst = [max(own, key=lambda each: abs(each[0].en)) for own in found]
    places = [(group_name(at.meter, at.p_pa, unit="bar"), at.point) for _, at in worst]
    columns = {
        "Pair": [f"{pair.lab} – {pair.other}" for pair, _ in worst],
        "Case": [str(pair.case) for pair, _ in worst],
        "Points": [str(len(own)) for own in found],
        "!": [str(sum(pair.grade == "warning" for pair, _ in own)) for own in found],
        "!!": [str(sum(pair.grade == "unacceptable" for pair, _ in own)) for own in found],
        "Worst En": [_en(pair.en) for pair, _ in worst],
        "At": [", ".join(filter(None, parts)) for parts in places],
    }
    if found:
        yield Section("Pairs of laboratories", [named_grid(columns)])


def _every_result(points: Sequence[ComparedPoint]) -> Grid:
    found = [each for point in points for each in point.labs]
    errors = [error_and_uncertainty(each.error_pct, 2 * each.u_pct) for each in found]
    deviations = [error_and_uncertainty(e.deviation_pct, 2 * (e.u_deviation_pct or 0.0)) for e in found]
    columns = {
        "Point": [point.point for point in points for _ in point.labs],
        "Laboratory": [each.lab for each in found],
        "Error": [error for error, _ in errors],
        "u own": [number(each.u_own_pct, 3) for each in found],
        "u long": [number(each.u_long_pct or None, 3) for each in found],
        "u gas": [number(each.u_gas_pct or None, 3) for each in found],
        "U": [expanded for _, expanded in errors],
        "d": [deviation for deviation, _ in deviations],
        "U(d)": [expanded for _, expanded in deviations],
        "Case": [each.case or MISSING for each in found],
        "En": [_en(each.en) for each in found],
        "En corr.": [number(each.en_correlated, 2) for each in found],
    }
    return named_grid(columns)


def points_document(result: PointComparison, title: str = "", simulated: bool = False) -> Document:
    labs = [each.lab for each in result.labs]
    groups = [(name, [*own]) for name, own in groupby(result.points, lambda p: group_name(p.meter, p.p_pa))]
    lacking = result.summary.points_without_reference
    without = f", of which {lacking} without a reference value" if lacking else ""
    facts = [
        ("Comparison", title),
        ("Inputs", ", ".join(result.inputs)),
        ("Laboratories", ", ".join(labs)),
        ("Reference laboratory", result.reference_lab or ""),
        ("Points", f"{len(result.points)}{without}"),
    ]
    sections = [Section("", [Facts(facts)]), _summary(result)]
    sections += [_travel_checks(result.travel_checks)] if result.travel_checks else []
    sections += _pairs(result)
    sections += [Section("Results", [], new_page=True)] if groups[0][0] else []
    sections += [_results(name, points, labs) for name, points in groups]
    correlated = [_CORRELATED] if any(point.u_reference_correlated_pct for point in result.points) else []
    sections.append(Section("Method", paragraphs(*_METHOD, *correlated), detail=True))
    sections += [scope_section(scope, detail=True) for scope in result.scope]
    for name, points in groups:
        heading = f"Every result [%]: {name}".removesuffix(": ")
        sections.append(Section(heading, [_every_result(points)], 2, detail=True))
    return Document("Comparison of laboratories", title, simulated, sections)
