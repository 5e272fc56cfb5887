"""The sections on a nozzle's points and Cd curve, for a run and for a table alike."""

from collections.abc import Sequence
from functools import partial

from analysis.nozzle.calibration import CdBandPoint, CdFitResult, CdPoint, NozzleCalibration
from gascal.documents import formatting
from gascal.documents.document import MISSING, Block, Facts, Paragraph, Plot, Section, filled_grid, paragraphs
from gascal.documents.formatting import digits, number
from gascal.kinds.nozzle.plot import draw_cd, plot_caption
from gascal.reports.point_parts import largest_budget, remarks_of

_SHAPE_IS_RIGHT = (
    "The curve's U takes the model's shape as right. Where it is below a point's U, it rests on that shape "
    "and on the other points."
)
_HOLDS_THE_MISFIT = (
    "The curve's U includes all that the points share, and any misfit that their uncertainties do not "
    "explain. Between the points it rests on the model's shape."
)
HOW_TO_INTERPOLATE = (
    "Between two neighbouring points, interpolate Cd linearly in 1/√Re. Take points "
    "within 5 % in Re as one, with their mean. The U of such a value includes that of the interpolation."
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


def band_assumes(fit: CdFitResult) -> str:
    return _HOLDS_THE_MISFIT if fit.method == "random_effects" else _SHAPE_IS_RIGHT


def _deviation(cd: float | None, curve: float | None) -> str:
    return number(100 * (cd / curve - 1), 3, signed=True) if cd and curve else MISSING


def _conditions(point: CdPoint) -> dict[str, str]:
    return {
        "No.": str(point.number),
        "p0 [bar]": formatting.bar(point.p_pa, 3),
        "t0 [°C]": formatting.celsius(point.t_k, 2),
        "qm [kg/s]": digits(point.mass_flow_kg_s, 6),
        "C*": number(point.c_star, 5),
    }


def _point(point: CdPoint, floor: float) -> dict[str, str]:
    return {
        "No.": str(point.number),
        "Re/10⁶": formatting.millions(point.reynolds),
        "Cd": "no result" if point.cd is None else number(point.cd, 5),
        "U [%]": formatting.uncertainty(point.expanded_uncertainty_pct, floor),
        "s/√n [%]": number(point.scatter_of_mean_pct, 3),
        "To fit [%]": _deviation(point.cd, point.fitted_cd),
        "To emp. [%]": _deviation(point.cd, point.empirical_cd),
        "Verdict": formatting.verdict(point.verdict),
    }


def _misfit(fit: CdFitResult) -> str:
    if not fit.tau_pct:
        return ""
    counted = "part of the U of the curve" if fit.misfit_pct else "explained by what the points share"
    return f"τ = {fit.tau_pct:.4f} %, {counted}"


def _interpolation(band: Sequence[CdBandPoint], floor: float) -> Section:
    expanded = formatting.uncertainty_range((each.expanded_uncertainty_pct for each in band), floor)
    facts = [
        ("Valid for Re", f"{band[0].reynolds:.4g} to {band[-1].reynolds:.4g}"),
        ("U between the points", f"{expanded} %"),
    ]
    return Section("Cd between the points", [Facts(facts), Paragraph(HOW_TO_INTERPOLATE)], 2)


def _curve(fit: CdFitResult, floor: float) -> Section:
    low, high = fit.reynolds_range
    band = formatting.uncertainty_range((each.expanded_uncertainty_pct for each in fit.band), floor)
    test = f"χ² = {number(fit.chi2, 2)} with ν = {fit.dof}, p = {digits(fit.p_value, 2)}"
    outside = "" if low <= fit.transition_reynolds <= high else ", outside the range"
    facts = [
        ("a", f"{fit.a:.6f}, u = {fit.u_a:.6f}; {_A_FROM[fit.a_from].format(kappa=fit.kappa)}"),
        ("b_lam", f"{fit.b_lam:.4f}, u = {fit.u_b_lam:.4f}"),
        ("Covariance", f"{fit.covariance_a_b_lam:.3g}"),
        ("Transition Re_tr", f"{fit.transition_reynolds:.3g}{outside}"),
        ("Valid for Re", f"{low:.4g} to {high:.4g}"),
        ("U of the curve", f"{band} %"),
        ("Fit", f"{fit.method.replace('_', '-')} least squares; residuals s = {fit.residual_sd_pct:.4f} %"),
        ("Misfit", _misfit(fit)),
        ("Consistent", "" if fit.chi2 is None else f"{'yes' if fit.consistent else 'NO'}: {test}"),
    ]
    blocks: list[Block] = [Facts(facts), Paragraph(MODEL)]
    if fit.u_level:
        blocks += paragraphs(
            f"u(a) includes {fit.u_level:.6f}, added so that the curve claims no more than its points show."
        )
    blocks.append(Paragraph(band_assumes(fit)))
    return Section("Cd curve" + " (rejected: do not use it)" * (fit.follows_points is False), blocks, 2)


def calibration_sections(result: NozzleCalibration, cmc_pct: float | None = None) -> list[Section]:
    floor = cmc_pct or 0.0
    blocks: list[Block] = [filled_grid([_point(p, floor) for p in result.points])] if result.points else []
    if result.empirical and any(point.empirical_cd for point in result.points):
        blocks += paragraphs(f"The empirical curve is {result.empirical.title}. {result.empirical.standing}")
    blocks += [*remarks_of(result.points), *paragraphs(*result.warnings)]
    if any(point.cd and point.reynolds for point in result.points):
        caption = "Cd against Re, with its U where known." + plot_caption(result)
        blocks.append(Plot(partial(draw_cd, result), caption, 10.0 if result.fit else 8.0))
    sections = [Section("Results", blocks, 2)]
    sections += [_interpolation(result.interpolation_band, floor)] if result.interpolation_band else []
    sections += [_curve(result.fit, floor)] if result.fit else []
    if rows := [_conditions(p) for p in result.points if p.p_pa or p.t_k or p.mass_flow_kg_s or p.c_star]:
        sections.append(Section("Stagnation state and mass flow", [filled_grid(rows)], 2))
    return sections + largest_budget(result.points, lambda point: point.budget_uncertainty_pct)
