"""The report of a comparison of error curves."""

from collections.abc import Iterator, Sequence
from functools import partial

from analysis.comparison.curve_results import CurveComparison, HarmonisedPoint, LabCurve, ReferenceCurve
from analysis.comparison.curves import series_title
from gascal.comparisons.reports import curve_plots as plots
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
)
from gascal.documents.formatting import bar, digits, millions, number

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
_FEEDBACK = (
    "To be added to the laboratory's errors, inside the range only: a0 + a1 x + a2 x² + a3 x³ in %, with x = "
    "log10(mass flow in kg/s)."
)


def _signed(value: float | None) -> str:
    return number(value, 3, signed=True)


def _summary(result: CurveComparison) -> Section:
    rows = [
        (
            lab.lab,
            *map(str, (lab.count, lab.acceptable, lab.warning, lab.unacceptable, lab.times_excluded)),
            number(lab.largest_en, 2),
            _signed(lab.mean_deviation_pct),
            number(lab.expanded_uncertainty_pct, 3),
            number(lab.harmonised_uncertainty_pct, 3),
        )
        for lab in result.labs
    ]
    header = ("Laboratory", "Points", "En ≤ 1", "≤ 1.2", "> 1.2", "Excluded", "Max. En", "Mean d [%]")
    blocks: list[Block] = (
        [Grid((*header, "U before [%]", "U after [%]"), rows, "w" + "r" * 9)] if rows else []
    )
    blocks += [Paragraph(f"Warning: {warning}") for warning in result.warnings]
    return Section("Summary", blocks)


def _left_out(result: CurveComparison) -> Iterator[Section]:
    if rows := [(each.lab, series_title(each.meter, each.p_pa), each.reason) for each in result.left_out]:
        yield Section("Left out", [Grid(("Laboratory", "Where", "Why"), rows, "www")], 2)


def _reference_values(points: Sequence[HarmonisedPoint]) -> Grid:
    rows = []
    for point in points:
        worst = max(point.labs, key=lambda own: own.en or 0.0)
        rows.append(
            (
                bar(point.p_pa, 1),
                millions(point.reynolds, 3),
                _signed(point.reference_pct),
                number(point.u_reference_pct and 2 * point.u_reference_pct, 3),
                number(point.chi2, 2),
                number(worst.en, 2),
                worst.lab if worst.grade else MISSING,
                ", ".join(point.excluded),
            )
        )
    return Grid(
        ("p [bar]", "Re/10⁶", "HRV [%]", "U [%]", "χ²", "Max. En", "Of", "Excluded"), rows, "rrrrrrlw"
    )


def _curves(named: Sequence[tuple[str, LabCurve | ReferenceCurve]]) -> Grid:
    terms = 1 + max(curve.degree for _, curve in named)
    rows = [
        (
            bar(curve.p_pa, 1),
            name,
            " to ".join(millions(end, 3) for end in curve.reynolds_range),
            *(number(each, 5, signed=True) for each in curve.coefficients),
            *[""] * (terms - 1 - curve.degree),
            number(curve.residual_sd_pct, 4),
        )
        for name, curve in sorted(named, key=lambda each: each[1].p_pa)
    ]
    header = ("p [bar]", "Curve", "Re/10⁶", *(f"a{n} [%]" for n in range(terms)), "s [%]")
    return Grid(header, rows, "rw" + "r" * (terms + 2))


def _before_and_after(points: Sequence[HarmonisedPoint], lab: str) -> Grid:
    rows = [
        (
            bar(point.p_pa, 1),
            millions(point.reynolds, 3),
            _signed(own.error_pct),
            *(number(each, 3) for each in (own.cmc_pct, own.expanded_uncertainty_pct)),
            number(own.r, 2),
            _signed(own.deviation_pct),
            number(own.en, 2),
            number(own.harmonised_uncertainty_pct, 3),
            ", ".join(filter(None, [own.grade, "excluded" if lab in point.excluded else ""])),
        )
        for point in points
        for own in point.labs
        if own.lab == lab
    ]
    header = ("p [bar]", "Re/10⁶", "Error [%]", "CMC [%]", "U before [%]", "r", "d [%]", "En", "U after [%]")
    return Grid((*header, "Grade"), rows, "r" * 9 + "w")


def _meter(result: CurveComparison, meter: str) -> Iterator[Section]:
    points = [point for point in result.points if point.meter == meter]
    curves = "The laboratories' points and curves, the reference curve (dashed), and the residuals."
    deviations = "Deviations d from the reference value with their U, and En with its limits of 1 and 1.2."
    blocks: list[Block] = [
        Plot(partial(plots.draw_curves, result, meter), curves, 9.5),
        Plot(partial(plots.draw_deviations, result, meter), deviations, 9.5),
        _reference_values(points),
    ]
    yield Section(f"Meter {meter}", blocks, new_page=True)
    named: list[tuple[str, LabCurve | ReferenceCurve]] = [
        *(("Reference", curve) for curve in result.reference_curves if curve.meter == meter),
        *((fit.lab, fit) for fit in result.fits if fit.meter == meter),
    ]
    yield Section("Curves, by rising powers of log10(Re/10⁶)", [_curves(named)], 2, detail=True)
    for lab in dict.fromkeys(own.lab for point in points for own in point.labs):
        yield Section(f"{lab} with {meter}", [_before_and_after(points, lab)], 2, detail=True)


def _changes(result: CurveComparison) -> Iterator[Section]:
    if result.changes is None:
        return
    found = result.changes.youden
    rows = [
        (
            group.group,
            str(group.count),
            *map(_signed, (group.mean_1, group.mean_2)),
            number(group.correlation, 2),
        )
        for group in found.groups
    ]
    caption = (
        f"Each laboratory's mean change, with an ellipse for {found.ellipse_coverage_pct:.1f} % of its "
        "points. Along the line both meters changed alike, which points to the laboratory."
    )
    blocks: list[Block] = [
        Facts([("Taken as in series", "; ".join(result.changes.packages))]),
        Grid(("Laboratory", "Points", "First meter [%]", "Second meter [%]", "Correlation"), rows, "wrrrr"),
        Plot(partial(plots.draw_changes, result), caption),
    ]
    yield Section("Changes since the previous comparison", blocks, new_page=True)


def _feedback(result: CurveComparison) -> Section:
    if not result.feedback:
        missing = (
            "There is none. It needs reference values and mass flows: in a table, columns q and density."
        )
        return Section("Generalised feedback", paragraphs(missing))
    rows = [
        (
            each.lab,
            " to ".join(digits(end, 3) for end in each.mass_flow_range_kg_s),
            *(number(a, 5, signed=True) for a in each.coefficients),
            number(each.residual_sd_pct, 4),
        )
        for each in result.feedback
    ]
    caption = "Reference value minus error, with the cubic and its 95 % band, which shows the scatter alone."
    blocks: list[Block] = [
        Paragraph(_FEEDBACK),
        Grid(("Laboratory", "Mass flow [kg/s]", "a0", "a1", "a2", "a3", "s [%]"), rows, "wrrrrrr"),
        *(
            Plot(partial(plots.draw_feedback, result, first), caption, 6.0)
            for first in range(0, len(rows), plots.FEEDBACK_COLUMNS)
        ),
    ]
    return Section("Generalised feedback", blocks)


def curves_document(result: CurveComparison, origins: Sequence[str], *, simulated: bool) -> Document:
    """`origins` name the tables and runs."""
    meters = list(dict.fromkeys(point.meter for point in result.points))
    facts = [("From", ", ".join(origins)), ("Meters' stability", f"u = {result.u_stability_pct:g} %")]
    sections = [
        Section("", [Facts(facts)]),
        _summary(result),
        *_left_out(result),
        _feedback(result),
        Section("Method", paragraphs(_METHOD, _AFTER), detail=True),
        *_changes(result),
        *(section for meter in meters for section in _meter(result, meter)),
    ]
    reference = ", ".join(meters) if len(meters) <= 2 else f"{len(meters)} meters"
    return Document("Comparison of error curves", reference, simulated, sections)
