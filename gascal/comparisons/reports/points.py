"""The document of a comparison point by point."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from analysis.comparison.consensus import grade
from analysis.comparison.point_results import ComparedPoint, LabAtPoint, PointComparison, Tally
from analysis.comparison.points import TRAVEL_CHECK_LIMIT
from gascal.comparisons.reports.plot_parts import (
    draw_en_limits,
    group_name,
    legend,
    named_grid,
    point_axis,
    side_by_side,
)
from gascal.comparisons.reports.scope import scope_sections
from gascal.documents.document import MISSING, Block, Document, Facts, Grid, Plot, Section, paragraphs
from gascal.documents.formatting import error_and_uncertainty, number, uncertainty
from gascal.documents.plot_style import ZERO, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABS_ACROSS = 6
_MARKS = {"acceptable": "", "warning": "! ", "unacceptable": "!! "}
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
    found = {
        lab: [
            (x, each.deviation_pct, 2 * each.u_deviation_pct)
            for x, point in enumerate(points)
            for each in point.labs
            if each.lab == lab and each.deviation_pct is not None and each.u_deviation_pct
        ]
        for lab in labs
    }
    shown = [lab for lab in labs if found[lab]]
    handles: dict[str, Any] = {}
    for index, lab in enumerate(shown):
        places, deviations, bars = zip(*found[lab], strict=True)
        xs, look = [x + side_by_side(index, len(shown)) for x in places], style(labs.index(lab))
        handles[lab] = above.errorbar(xs, deviations, bars, **look)
        below.errorbar(xs, [d / bar for d, bar in zip(deviations, bars, strict=True)], **look)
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
    summary = result.summary
    tallies = {
        "To reference lab": summary.reference_laboratory,
        "To weighted mean": summary.weighted_mean,
        "Pairs": summary.pairs,
        "All": summary.all,
    }
    columns = {title: _counts(tally) for title, tally in tallies.items() if tally.total}
    classes = [
        "Results",
        "up to 0.5",
        "0.5 to 1",
        "1 to 1.2: warning",
        "above 1.2: unacceptable",
        "up to 1.2",
    ]
    rows = list(zip(classes, *columns.values(), strict=True))
    labs = [
        {
            "Laboratory": lab.lab,
            "Points with En": str(lab.to_reference.total),
            "Mean d [%]": number(lab.mean_deviation_pct, 3, signed=True),
            "Largest |En|": _en(lab.largest_en),
            "Warnings": str(lab.to_reference.warning),
            "Unaccept.": str(lab.to_reference.unacceptable),
            "Excluded": str(lab.times_excluded),
            "Missing": str(lab.points_missing),
        }
        for lab in result.labs
    ]
    blocks: list[Block] = [Grid(["|En|", *columns], rows, "l" + "r" * len(columns))]
    blocks += [*paragraphs("Each laboratory against the reference values:"), named_grid(labs)]
    return Section("Summary", [*blocks, *paragraphs(_KEY, *result.warnings)])


def _travel_checks(result: PointComparison) -> Iterator[Section]:
    rows = [
        {
            "Laboratory": check.lab,
            "Meter": check.meter or MISSING,
            "At": check.at,
            "Largest |En|": number(check.largest_en, 2),
            "Check": check.verdict,
        }
        for check in result.travel_checks
    ]
    if rows:
        advice = (
            f"The limit against the reference laboratory is {TRAVEL_CHECK_LIMIT}. Above it, the laboratory's "
            "result is off or the meter has changed; a repeat at the pilot laboratory tells which."
        )
        grid = named_grid(rows)
        yield Section("Travel-meter check", [grid, *paragraphs(advice)])


def _reference_row(point: ComparedPoint) -> dict[str, str]:
    value, expanded = error_and_uncertainty(point.reference_pct, 2 * (point.u_reference_pct or 0.0))
    missing = ", ".join(point.missing)
    if len(point.missing) > len(point.labs) + 1:
        missing = "all but " + ", ".join(each.lab for each in point.labs)
    correlated = point.u_reference_correlated_pct
    return {
        "Point": point.point,
        "From": {"reference laboratory": "ref. lab", "weighted mean": "mean"}.get(
            point.method or "", MISSING
        ),
        "Reference [%]": "(none)" if point.reference_pct is None else value,
        "U [%]": expanded,
        "U corr. [%]": uncertainty(correlated and 2 * correlated),
        "χ²": number(point.chi2, 2),
        "ν": number(point.dof, 0),
        "Excluded labs": ", ".join(point.excluded) or MISSING,
        "Missing labs": missing or MISSING,
    }


def _results(name: str, points: Sequence[ComparedPoint], labs: Sequence[str]) -> Section:
    grid = named_grid([*map(_reference_row, points)])
    blocks: list[Block] = [grid]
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
    found = defaultdict(list)
    for point in result.points:
        for pair in point.pairs:
            found[pair.lab, pair.other].append((pair, point))
    rows, order = [], [each.lab for each in result.labs]
    for key in sorted(found, key=lambda labs: [*map(order.index, labs)]):
        worst, at = max(found[key], key=lambda each: abs(each[0].en))
        grades = [pair.grade for pair, _ in found[key]]
        rows.append(
            {
                "Pair": " – ".join(key),
                "Case": worst.case,
                "Points": str(len(grades)),
                "!": str(grades.count("warning")),
                "!!": str(grades.count("unacceptable")),
                "Worst En": _en(worst.en),
                "At": ", ".join(
                    filter(None, [group_name(at.meter, at.p_pa).removesuffix(" absolute"), at.point])
                ),
            }
        )
    if rows:
        yield Section("Pairs of laboratories", [named_grid(rows)])


def _lab_row(point: ComparedPoint, each: LabAtPoint) -> dict[str, str]:
    error, expanded = error_and_uncertainty(each.error_pct, 2 * each.u_pct)
    deviation, bar = error_and_uncertainty(each.deviation_pct, 2 * (each.u_deviation_pct or 0.0))
    return {
        "Point": point.point,
        "Laboratory": each.lab,
        "Error": error,
        "u own": number(each.u_own_pct, 3),
        "u long": number(each.u_long_pct or None, 3),
        "u gas": number(each.u_gas_pct or None, 3),
        "U": expanded,
        "d": deviation,
        "U(d)": bar,
        "Case": each.case or MISSING,
        "En": _en(each.en),
        "En corr.": number(each.en_correlated, 2),
    }


def points_document(result: PointComparison, title: str = "", simulated: bool = False) -> Document:
    labs = [each.lab for each in result.labs]
    groups = [
        (name, list(points)) for name, points in groupby(result.points, lambda p: group_name(p.meter, p.p_pa))
    ]
    lacking = result.summary.points_without_reference
    facts = [
        ("Comparison", title),
        ("Inputs", ", ".join(result.inputs)),
        ("Laboratories", ", ".join(labs)),
        ("Reference laboratory", result.reference_lab or ""),
        (
            "Points",
            f"{len(result.points)}" + (f", of which {lacking} without a reference value" if lacking else ""),
        ),
    ]
    sections = [Section("", [Facts(facts)]), _summary(result), *_travel_checks(result), *_pairs(result)]
    sections += [Section("Results", [], new_page=True)] if groups[0][0] else []
    sections += [_results(name, points, labs) for name, points in groups]
    correlated = any(point.u_reference_correlated_pct for point in result.points)
    sections.append(
        Section("Method", paragraphs(*_METHOD, *([_CORRELATED] if correlated else [])), detail=True)
    )
    sections += scope_sections(result.scope, detail=True)
    for name, points in groups:
        rows = [_lab_row(point, each) for point in points for each in point.labs]
        heading = f"Every result [%]: {name}".removesuffix(": ")
        sections.append(Section(heading, [named_grid(rows)], 2, detail=True))
    return Document("Comparison of laboratories", title, simulated, sections)
