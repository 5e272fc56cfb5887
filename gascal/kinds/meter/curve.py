"""The sections on a meter's points, curves and conformity, for a run and for a table alike."""

from collections.abc import Iterator
from functools import partial

from analysis.meter.calibration import Calibration, MeterPoint, series_name
from analysis.meter.fits import HOUR, FitResult, Interpolation
from gascal.documents import formatting
from gascal.documents.document import Block, Facts, Grid, Paragraph, Plot, Section, filled_grid, paragraphs
from gascal.documents.formatting import digits, error_and_uncertainty, number
from gascal.kinds.meter.plot import draw_against_flow, draw_against_reynolds, draw_curve
from gascal.reports.point_parts import clause_sections, largest_budget, remarks_of

_YES_OR_NO = {True: "yes", False: "NO", None: formatting.MISSING}
_MISFIT = (
    "τ is the part of the residuals that the points' own scatter does not explain. The curve's U includes it."
)


def point_verdict(point: MeterPoint) -> str:
    """In the words of the four-outcome rule, where that has decided."""
    outcome = (point.conformity.outcome if point.conformity else None) or ""
    conditional = point.verdict == "inconclusive" and outcome.startswith("conditional")
    return outcome.replace("_", " ") if conditional else formatting.verdict(point.verdict)


def formula_of(fit: FitResult) -> str:
    return " + ".join(f"a{i} {term}".removesuffix(" 1") for i, term in enumerate(fit.terms))


def method_of(fit: FitResult) -> str:
    return f"{fit.method.replace('_', '-')} least squares"


def how_to_interpolate(line: Interpolation) -> str:
    variable = "Re" if line.family == "log_reynolds" else "Q"
    return (
        f"Between two points of one pressure, the error is on a straight line in log {variable}. "
        "Points at the same flow count with their mean."
    )


def curve_caption(calibration: Calibration) -> str:
    if calibration.interpolations:
        return "The lines between the points, with their 95 % band."
    subject = "The curve of each pressure" if calibration.curve_form == "per_pressure" else "The curve"
    return f"{subject} with its 95 % band, and the residuals with twice their standard error."


def _point(point: MeterPoint, floor: float) -> dict[str, str]:
    error, uncertainty = error_and_uncertainty(point.error_pct, point.expanded_uncertainty_pct, floor)
    return {
        "No.": str(point.number),
        "p [bar]": formatting.bar(point.p_pa, 2),
        "t [°C]": formatting.celsius(point.t_k, 1),
        "Q [m³/h]": digits(point.q_m3_h, 5),
        "Re/10⁶": formatting.millions(point.reynolds),
        "Error [%]": error,
        "U [%]": uncertainty,
        "s/√n [%]": number(point.scatter_of_mean_pct, 3),
        "MPE [%]": formatting.limit(point.conformity.mpe_pct if point.conformity else None),
        "Verdict": point_verdict(point),
    }


def _means(calibration: Calibration, floor: float) -> Section:
    rows = []
    for series in calibration.series:
        wme, uncertainty = error_and_uncertainty(series.wme_pct, series.wme_uncertainty_pct, floor)
        judged = series.assessment
        rows.append(
            {
                "Series": series_name(series.p_pa, series.t_k) or "all",
                "WME [%]": wme,
                "U [%]": uncertainty,
                "Limit [%]": formatting.limit(judged.wme_limit_pct if judged else None),
                "Adjustment factor": number(series.adjustment.factor, 5),
                "Verdict": formatting.verdict(judged.wme_verdict if judged else None),
            }
        )
    facts = [("Rules", calibration.rules or ""), ("Decision rule", calibration.decision_rule or "")]
    return Section("Weighted mean error", [filled_grid(rows), Facts(facts)], 2)


def _linearisation(calibration: Calibration) -> Section:
    rows = [
        (
            series_name(series.p_pa, series.t_k),
            digits(row.flow_m3_s * HOUR, 5),
            digits(row.indicated_flow_m3_s * HOUR, 5),
            number(row.error_pct, 3, signed=True),
            number(row.factor, 5),
        )
        for series in calibration.series
        for row in series.adjustment.table
    ]
    grid = Grid(("Series", "True flow [m³/h]", "Indicated flow [m³/h]", "Error [%]", "Factor"), rows, "lrrrr")
    note = Paragraph(
        "Multiply the indication by the single adjustment factor or by this table's, not by both."
    )
    return Section("Linearisation table", [grid, note], 2, detail=True)


def _fit_row(fit: FitResult, most_terms: int) -> dict[str, str]:
    coefficients = [*fit.coefficients, *[None] * most_terms][:most_terms]
    # Nearly every real meter departs a little from its curve, which is harmless once U holds it.
    consistent = "no" if fit.tau_pct else _YES_OR_NO[fit.consistent]
    return (
        {"Curve": series_name(fit.p_pa, None) or "all points"}
        | {f"a{i} [%]": formatting.MISSING if a is None else f"{a:+.5g}" for i, a in enumerate(coefficients)}
        | {"χ²/ν": number(fit.chi2_per_dof, 2), "p-value": digits(fit.p_value, 2), "Consistent": consistent}
        | {"τ [%]": number(fit.tau_pct or None, 3), "Follows": _YES_OR_NO[fit.follows_points]}
    )


def _curves(calibration: Calibration) -> Iterator[Section]:
    fits = [fit for fit in (calibration.fit, *calibration.fits) if fit]
    if not fits:
        return
    longest, first = max(fits, key=lambda fit: len(fit.terms)), fits[0]
    (re1, re2), (q1, q2) = first.reynolds_range, first.q_range_m3_h
    text = (
        f"e = {formula_of(longest)}, by {method_of(first)}. The first curve covers Re {re1:.3g} "
        f"to {re2:.3g} and {q1:.4g} to {q2:.4g} m³/h; its residuals have s = {first.residual_sd_pct:.4f} %."
    )
    grid = filled_grid([_fit_row(fit, len(longest.terms)) for fit in fits])
    notes = [text, *[_MISFIT] * any(fit.tau_pct for fit in fits)]
    notes += [how_to_interpolate(line) for line in calibration.interpolations[:1]]
    yield Section("Error curves", [grid, *paragraphs(*notes)], 2)


def calibration_sections(calibration: Calibration, cmc_pct: float | None = None) -> list[Section]:
    floor = cmc_pct or 0.0
    blocks: list[Block] = [filled_grid([_point(point, floor) for point in calibration.points])]
    blocks += [*remarks_of(calibration.points), *paragraphs(*calibration.warnings)]
    if not calibration.series:
        return [Section("Results", blocks, 2)]
    blocks.append(Plot(partial(draw_against_flow, calibration), "Error against flow, with its U."))
    fit = calibration.fit
    if fit is None or fit.family != "log_reynolds":
        blocks.append(Plot(partial(draw_against_reynolds, calibration), "Error against Re, with its U."))
    if fit:
        blocks.append(Plot(partial(draw_curve, calibration), curve_caption(calibration), 10.0))
    sections = [Section("Results", blocks, 2), _means(calibration, floor), *_curves(calibration)]
    sections += clause_sections(calibration.clauses)
    sections += largest_budget(calibration.points, lambda point: point.budget_uncertainty_pct)
    sections.append(_linearisation(calibration))
    if calibration.rules_standing:
        sections.append(
            Section("Standing of the rules", [Paragraph(calibration.rules_standing)], 2, detail=True)
        )
    return sections
