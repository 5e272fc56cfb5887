"""The sections on a nozzle's points and Cd curve, for a run and for a table alike."""

from functools import partial
from pathlib import Path

from analysis.nozzle.calibration import CdFitResult, CdPoint, NozzleCalibration
from gascal.reports import figures
from gascal.reports.document import (
    MISSING,
    Block,
    Document,
    Facts,
    Paragraph,
    Plot,
    Section,
    filled_grid,
    paragraphs,
)
from gascal.reports.figures import digits, error_and_uncertainty, number
from gascal.reports.nozzle_plot import draw_cd
from gascal.reports.run import budget_section, remarks_of

BAND_ASSUMES = (
    "The curve's U takes the model's shape as right. Where it is below a point's U, it rests on that shape "
    "and on the other points."
)
MODEL = (
    "Cd = s (a − b Re^−0.5) + (1 − s)(a − 0.003654 b^1.736 Re^−0.139), with b = b_lam and the laminar share "
    "s = (1 − tanh(9.78 log10(Re/Re_tr)))/2, after Li et al."
)
_A_FROM = {
    "theory": "from b_lam by Geropp and Kliegel-Levine with kappa = {kappa:g} (an unconfirmed variant)",
    "fitted": "fitted",
    "given": "given",
}


def _deviation(cd: float | None, curve: float | None) -> str:
    return number(100 * (cd / curve - 1), 3, signed=True) if cd and curve else MISSING


def _conditions(point: CdPoint) -> dict[str, str]:
    return {
        "No.": str(point.number),
        "p0 [bar]": figures.bar(point.p_pa, 3),
        "t0 [°C]": figures.celsius(point.t_k, 2),
        "qm [kg/s]": digits(point.mass_flow_kg_s, 6),
        "C*": number(point.c_star, 5),
    }


def _point(point: CdPoint) -> dict[str, str]:
    percent = point.expanded_uncertainty_pct
    return {
        "No.": str(point.number),
        "Re/10⁶": digits(point.reynolds and point.reynolds / 1e6, 4),
        "Cd": "no result" if point.cd is None else number(point.cd, 5),
        "U [%]": error_and_uncertainty(0.0, percent)[1],
        "s/√n [%]": number(point.scatter_of_mean_pct, 3),
        "To fit [%]": _deviation(point.cd, point.fitted_cd),
        "To emp. [%]": _deviation(point.cd, point.empirical_cd),
        "Verdict": figures.verdict(point.verdict),
    }


def _curve(fit: CdFitResult) -> Section:
    low, high = fit.reynolds_range
    band = [
        error_and_uncertainty(0.0, pick(b.expanded_uncertainty_pct for b in fit.band))[1]
        for pick in (min, max)
    ]
    test = f"χ² = {number(fit.chi2, 2)} with ν = {fit.dof}, p = {digits(fit.p_value, 2)}"
    facts = [
        ("a", f"{fit.a:.6f}, u = {fit.u_a:.6f}; {_A_FROM[fit.a_from].format(kappa=fit.kappa)}"),
        ("b_lam", f"{fit.b_lam:.4f}, u = {fit.u_b_lam:.4f}"),
        ("Covariance", f"{fit.covariance_a_b_lam:.3g}"),
        (
            "Transition Re_tr",
            f"{fit.transition_reynolds:.3g}"
            + ("" if low <= fit.transition_reynolds <= high else ", outside the range"),
        ),
        ("Valid for Re", f"{low:.4g} to {high:.4g}"),
        ("U of the curve", f"{' to '.join(dict.fromkeys(band))} %"),
        ("Fit", f"{fit.method} least squares; residuals s = {fit.residual_sd_pct:.4f} %"),
        ("Consistent", "" if fit.chi2 is None else f"{'yes' if fit.consistent else 'NO'}: {test}"),
    ]
    blocks: list[Block] = [Facts(facts), Paragraph(MODEL)]
    if fit.u_level:
        blocks += paragraphs(
            f"u(a) includes {fit.u_level:.6f}, added so that the curve claims no more than its points show."
        )
    blocks.append(Paragraph(BAND_ASSUMES))
    return Section("Cd curve", blocks, 2)


def calibration_sections(result: NozzleCalibration) -> list[Section]:
    blocks: list[Block] = [filled_grid([_point(point) for point in result.points])] if result.points else []
    if result.empirical and any(point.empirical_cd for point in result.points):
        blocks += paragraphs(f"The empirical curve is {result.empirical.title}. {result.empirical.standing}")
    blocks += [*remarks_of(result.points), *paragraphs(*result.warnings)]
    if any(point.cd and point.reynolds for point in result.points):
        caption = "Cd against Re, with its U where known." + (
            " Below, the residuals and the curve's band." if result.fit else ""
        )
        blocks.append(Plot(partial(draw_cd, result), caption, 10.0 if result.fit else 8.0))
    sections = [Section("Results", blocks, 2), *([_curve(result.fit)] if result.fit else [])]
    if rows := [_conditions(p) for p in result.points if p.p_pa or p.t_k or p.mass_flow_kg_s or p.c_star]:
        sections.append(Section("Stagnation state and mass flow", [filled_grid(rows)], 2))
    if assessed := [point for point in result.points if point.budget]:
        point = max(assessed, key=lambda each: each.budget_uncertainty_pct or 0.0)
        sections.append(
            budget_section(point.number, point.budget, point.budget_uncertainty_pct, point.coverage_factor)
        )
    return sections


def table_document(result: NozzleCalibration, path: Path) -> Document:
    sections = [Section("", [Facts([("Table", path.name)])]), *calibration_sections(result)]
    return Document("Evaluation: sonic nozzle", path.name, False, sections)
