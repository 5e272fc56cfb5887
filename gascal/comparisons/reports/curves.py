"""The report of a comparison of error curves. A laboratory looks the same in all its plots."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.comparison.curve_results import (
    CurveComparison,
    HarmonisedPoint,
    LabAtReynolds,
    LabCurve,
    LabStanding,
    ReferenceCurve,
)
from analysis.comparison.curves import series_title
from analysis.comparison.lab_curves import curve_at
from analysis.grouping import grouped
from analysis.units import Kind, format_quantity
from gascal.comparisons.reports.parts import column_grid, draw_ellipse, draw_en_limits, legend, signed
from gascal.documents.document import (
    MISSING,
    Block,
    Document,
    Facts,
    Grid,
    Paragraph,
    Plot,
    Section,
    paragraphs,
    printable,
)
from gascal.documents.formatting import bar, digits, millions, number
from gascal.documents.plot_style import BAND, ZERO, log_axis, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHOD = (
    "After van der Grinten et al. (2018), for each meter and pressure. Each laboratory's errors are fitted "
    "by ordinary least squares in log10(Re/10⁶), and read at seven Reynolds numbers within the range that "
    "all share. Its u there is combined with the meter's stability. The harmonised reference value (HRV) is "
    "the mean weighted by 1/u², which takes the laboratories as independent. While the chi-squared test "
    "fails at 5 %, the largest contributor is excluded. En = |d| / (2 u(d)) is acceptable up to 1 and a "
    "warning up to 1.2. U is for k = 2."
)
_AFTER = (
    "U before holds the meter's stability, and r = CMC² / U². U after is for a result that is corrected to "
    "the HRV: its square is 2 (1 − r) U² + (2r − 1) U(HRV)², or 2 (1 − r) U² + U(HRV)² for an excluded "
    "laboratory. So harmonising lowers U only where r is above one half."
)
_NO_FEEDBACK = "There is none. It needs reference values and mass flows: in a table, columns q and density."
_FEEDBACK = (
    "To be added to the laboratory's errors, inside the range only: a0 + a1 x + a2 x² + a3 x³ in %, with x = "
    "log10(mass flow in kg/s)."
)
# Bars at one Re are set side by side, by this much of a decade in all.
_SPREAD = 0.07
_FEEDBACK_COLUMNS = 4


def _styles(result: CurveComparison) -> dict[str, dict[str, Any]]:
    labs = dict.fromkeys([each.lab for each in result.labs] + [fit.lab for fit in result.fits])
    return {lab: dict(style(index), markersize=3, capsize=1.5) for index, lab in enumerate(labs)}


def _legend(result: CurveComparison, figure: "Figure", *, reference: str) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    styles = _styles(result)
    marks = [
        Line2D([], [], ls="", ms=4, marker=s["fmt"], color=s["color"], markerfacecolor=s["markerfacecolor"])
        for s in styles.values()
    ]
    legend(figure, dict(zip(styles, marks, strict=True)) | {reference: Patch(**BAND)})


def _panels(
    result: CurveComparison, meter: str, figure: "Figure", labels: tuple[str, str]
) -> list[tuple[list[HarmonisedPoint], "Axes", "Axes"]]:
    """A column of two for each pressure."""
    pressures = grouped((point for point in result.points if point.meter == meter), lambda point: point.p_pa)
    grid = figure.subplots(2, len(pressures), sharex="col", sharey="row", squeeze=False, height_ratios=[2, 1])
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    for axes, pressure in zip(grid[0], pressures, strict=True):
        axes.set_title(format_quantity(pressure, Kind.PRESSURE, 3), fontsize=8)
    return list(zip(pressures.values(), *grid, strict=True))


def _reference_band(points: list[HarmonisedPoint]) -> Any:
    """Re, the reference value and its U, with gaps where there is none."""
    rows = [(point.reynolds, point.reference_pct, point.u_reference_pct) for point in points]
    return (np.array(rows, dtype=float) * [1, 1, 2]).T


def _draw_curves(result: CurveComparison, meter: str, figure: "Figure") -> None:
    styles = _styles(result)
    for points, above, below in _panels(result, meter, figure, ("Error [%]", "Residual [%]")):
        series = meter, points[0].p_pa
        for fit in (fit for fit in result.fits if (fit.meter, fit.p_pa) == series):
            rows = [(point.reynolds, point.error_pct, point.residual_pct) for point in fit.points]
            reynolds, errors, residuals = np.array(rows).T
            grid, look = np.geomspace(*fit.reynolds_range), styles[fit.lab]
            above.plot(grid, curve_at(fit.coefficients, grid), color=look["color"], linewidth=0.8)
            above.errorbar(reynolds, errors, **look)
            below.errorbar(reynolds, residuals, **look)
        reynolds, values, expanded = _reference_band(points)
        above.fill_between(reynolds, values - expanded, values + expanded, **BAND)
        for curve in (curve for curve in result.reference_curves if (curve.meter, curve.p_pa) == series):
            grid = np.geomspace(*curve.reynolds_range)
            above.plot(grid, curve_at(curve.coefficients, grid), "k--", linewidth=1)
        below.axhline(0, **ZERO)
        log_axis(below)
    _legend(result, figure, reference="reference ± U")


def _judged(points: Sequence[HarmonisedPoint], lab: str) -> list[tuple[HarmonisedPoint, LabAtReynolds]]:
    return [(point, own) for point in points for own in point.labs if own.lab == lab and own.grade]


def _draw_deviations(result: CurveComparison, meter: str, figure: "Figure") -> None:
    styles = _styles(result)
    for points, above, below in _panels(result, meter, figure, ("Deviation [%]", "En")):
        reynolds, _, expanded = _reference_band(points)
        above.fill_between(reynolds, -expanded, expanded, **BAND)
        for (lab, look), shift in zip(styles.items(), np.linspace(-0.5, 0.5, len(styles)), strict=True):
            rows = [(p.reynolds, o.deviation_pct, o.u_deviation_pct, o.en) for p, o in _judged(points, lab)]
            if rows:
                reynolds, deviations, u, en = np.array(rows, dtype=float).T
                reynolds *= 10 ** (_SPREAD * shift)
                above.errorbar(reynolds, deviations, 2 * u, **look)
                below.errorbar(reynolds, en, **look)
        above.axhline(0, **ZERO)
        draw_en_limits(below, max((lab.largest_en for lab in result.labs), default=0.0))
        log_axis(below)
    _legend(result, figure, reference="U of the reference")


def _draw_feedback(result: CurveComparison, first: int, figure: "Figure") -> None:
    """One row of laboratories, from the one at `first`."""
    styles, shown = _styles(result), result.feedback[first : first + _FEEDBACK_COLUMNS]
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, feedback in zip(panels, shown, strict=True):
        look = styles[feedback.lab]
        rows = [(o.mass_flow_kg_s, o.deviation_pct) for _, o in _judged(result.points, feedback.lab)]
        mass_flows, deviations = np.array(rows, dtype=float).T
        axes.errorbar(mass_flows, -deviations, **look)
        band = [(each.mass_flow_kg_s, each.correction_pct, each.half_width_pct) for each in feedback.band]
        at, value, half = np.array(band).T
        axes.plot(at, value, color="0.25", linewidth=1)
        axes.fill_between(at, value - half, value + half, **BAND)
        axes.axhline(0, **ZERO)
        axes.set_title(fill(printable(feedback.lab), 24, max_lines=2), fontsize=8)
        log_axis(axes, "Mass flow [kg/s]", 1.0)
    figure.axes[0].set_ylabel("Correction [%]")


def _draw_changes(result: CurveComparison, figure: "Figure") -> None:
    assert result.changes is not None
    axes, styles, groups = figure.subplots(), _styles(result), result.changes.youden.groups
    marks = [axes.errorbar(group.mean_1, group.mean_2, **styles[group.group]) for group in groups]
    for group in groups:
        draw_ellipse(axes, group, styles[group.group]["color"])
    axes.axline((0, 0), slope=1, **ZERO)
    axes.autoscale_view()
    reach = float(np.abs([*axes.get_xlim(), *axes.get_ylim()]).max())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="Change of the first meter [%]", ylabel="Change of the second meter [%]")
    legend(figure, {group.group: mark for group, mark in zip(groups, marks, strict=True)})


def _summary(labs: Sequence[LabStanding]) -> Grid:
    columns = {
        "Laboratory": [lab.lab for lab in labs],
        "Points": [str(lab.count) for lab in labs],
        "En ≤ 1": [str(lab.acceptable) for lab in labs],
        "≤ 1.2": [str(lab.warning) for lab in labs],
        "> 1.2": [str(lab.unacceptable) for lab in labs],
        "Excluded": [str(lab.times_excluded) for lab in labs],
        "Max. En": [number(lab.largest_en, 2) for lab in labs],
        "Mean d [%]": [signed(lab.mean_deviation_pct) for lab in labs],
        "U before [%]": [number(lab.expanded_uncertainty_pct, 3) for lab in labs],
        "U after [%]": [number(lab.harmonised_uncertainty_pct, 3) for lab in labs],
    }
    return column_grid(columns, "w" + "r" * 9)


def _left_out(result: CurveComparison) -> Iterator[Section]:
    if rows := [(each.lab, series_title(each.meter, each.p_pa), each.reason) for each in result.left_out]:
        yield Section("Left out", [Grid(("Laboratory", "Where", "Why"), rows, "www")], 2)


def _reference_values(points: Sequence[HarmonisedPoint]) -> Grid:
    worst = [max(point.labs, key=lambda own: own.en or 0.0) for point in points]
    columns = {
        "p [bar]": [bar(point.p_pa, 1) for point in points],
        "Re/10⁶": [millions(point.reynolds, 3) for point in points],
        "HRV [%]": [signed(point.reference_pct) for point in points],
        "U [%]": [number(point.u_reference_pct and 2 * point.u_reference_pct, 3) for point in points],
        "χ²": [number(point.chi2, 2) for point in points],
        "Max. En": [number(own.en, 2) for own in worst],
        "Of": [own.lab if own.grade else MISSING for own in worst],
        "Excluded": [", ".join(point.excluded) for point in points],
    }
    return column_grid(columns, "rrrrrrlw")


def _coefficients(curves: Sequence[Sequence[float]], unit: str = "") -> dict[str, list[str]]:
    by_power = enumerate(zip_longest(*curves))
    return {f"a{n}{unit}": ["" if a is None else signed(a, 5) for a in column] for n, column in by_power}


def _curves(result: CurveComparison, meter: str) -> Grid:
    every: list[LabCurve | ReferenceCurve] = [*result.reference_curves, *result.fits]
    curves = sorted((curve for curve in every if curve.meter == meter), key=lambda curve: curve.p_pa)
    columns = {
        "p [bar]": [bar(curve.p_pa, 1) for curve in curves],
        "Curve": [curve.lab if isinstance(curve, LabCurve) else "Reference" for curve in curves],
        "Re/10⁶": [" to ".join(millions(end, 3) for end in curve.reynolds_range) for curve in curves],
        **_coefficients([curve.coefficients for curve in curves], " [%]"),
        "s [%]": [number(curve.residual_sd_pct, 4) for curve in curves],
    }
    return column_grid(columns, "rw".ljust(len(columns), "r"))


def _before_and_after(points: Sequence[HarmonisedPoint], lab: str) -> Grid:
    places, own = zip(*((p, each) for p in points for each in p.labs if each.lab == lab), strict=True)
    marks = ["excluded" if lab in point.excluded else "" for point in places]
    columns = {
        "p [bar]": [bar(point.p_pa, 1) for point in places],
        "Re/10⁶": [millions(point.reynolds, 3) for point in places],
        "Error [%]": [signed(each.error_pct) for each in own],
        "CMC [%]": [number(each.cmc_pct, 3) for each in own],
        "U before [%]": [number(each.expanded_uncertainty_pct, 3) for each in own],
        "r": [number(each.r, 2) for each in own],
        "d [%]": [signed(each.deviation_pct) for each in own],
        "En": [number(each.en, 2) for each in own],
        "U after [%]": [number(each.harmonised_uncertainty_pct, 3) for each in own],
        "Grade": [", ".join(filter(None, [each.grade, mark])) for each, mark in zip(own, marks, strict=True)],
    }
    return column_grid(columns, "r" * 9 + "w")


def _meter(result: CurveComparison, meter: str) -> Iterator[Section]:
    points = [point for point in result.points if point.meter == meter]
    curves = "The laboratories' points and curves, the reference curve (dashed), and the residuals."
    deviations = "Deviations d from the reference value with their U, and En with its limits of 1 and 1.2."
    blocks: list[Block] = [
        Plot(partial(_draw_curves, result, meter), curves, 9.5),
        Plot(partial(_draw_deviations, result, meter), deviations, 9.5),
        _reference_values(points),
    ]
    yield Section(f"Meter {meter}", blocks, new_page=True)
    yield Section("Curves, by rising powers of log10(Re/10⁶)", [_curves(result, meter)], 2, detail=True)
    for lab in dict.fromkeys(own.lab for point in points for own in point.labs):
        yield Section(f"{lab} with {meter}", [_before_and_after(points, lab)], 2, detail=True)


def _changes(result: CurveComparison) -> Iterator[Section]:
    if result.changes is None:
        return
    found = result.changes.youden
    columns = {
        "Laboratory": [group.group for group in found.groups],
        "Points": [str(group.count) for group in found.groups],
        "First meter [%]": [signed(group.mean_1) for group in found.groups],
        "Second meter [%]": [signed(group.mean_2) for group in found.groups],
        "Correlation": [number(group.correlation, 2) for group in found.groups],
    }
    caption = (
        f"Each laboratory's mean change, with an ellipse for {found.ellipse_coverage_pct:.1f} % of its "
        "points. Along the line both meters changed alike, which points to the laboratory."
    )
    blocks: list[Block] = [
        Facts([("Taken as in series", "; ".join(result.changes.packages))]),
        column_grid(columns, "wrrrr"),
        Plot(partial(_draw_changes, result), caption),
    ]
    yield Section("Changes since the previous comparison", blocks, new_page=True)


def _feedback(result: CurveComparison) -> Iterator[Block]:
    if not (found := result.feedback):
        yield Paragraph(_NO_FEEDBACK)
        return
    columns = {
        "Laboratory": [each.lab for each in found],
        "Mass flow [kg/s]": [" to ".join(digits(q, 3) for q in each.mass_flow_range_kg_s) for each in found],
        **_coefficients([each.coefficients for each in found]),
        "s [%]": [number(each.residual_sd_pct, 4) for each in found],
    }
    yield from (Paragraph(_FEEDBACK), column_grid(columns, "wrrrrrr"))
    caption = "Reference value minus error, with the cubic and its 95 % band, which shows the scatter alone."
    for first in range(0, len(found), _FEEDBACK_COLUMNS):
        yield Plot(partial(_draw_feedback, result, first), caption, 6.0)


def curves_document(result: CurveComparison, origins: Sequence[str], *, simulated: bool) -> Document:
    """`origins` name the tables and runs."""
    meters = list(dict.fromkeys(point.meter for point in result.points))
    facts = [("From", ", ".join(origins)), ("Meters' stability", f"u = {result.u_stability_pct:g} %")]
    warnings = [Paragraph(f"Warning: {warning}") for warning in result.warnings]
    sections = [
        Section("", [Facts(facts)]),
        Section("Summary", [_summary(result.labs), *warnings] if result.labs else warnings),
        *_left_out(result),
        Section("Generalised feedback", [*_feedback(result)]),
        Section("Method", paragraphs(_METHOD, _AFTER), detail=True),
        *_changes(result),
        *(section for meter in meters for section in _meter(result, meter)),
    ]
    reference = ", ".join(meters) if len(meters) <= 2 else f"{len(meters)} meters"
    return Document("Comparison of error curves", reference, simulated, sections)
