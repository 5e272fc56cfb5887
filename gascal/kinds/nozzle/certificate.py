"""The certificate of a sonic nozzle."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from analysis.nozzle.calibration import CdFitResult
from gascal.certificates.content import (
    CertificateContent,
    Table,
    incomplete_points,
    numbered,
    uncertainty_span,
)
from gascal.certificates.quantities import (
    BAR,
    CELSIUS,
    MASS_FLOW,
    MILLIMETRE,
    MILLIONS,
    ONE,
    PERCENT,
    Column,
    Fact,
    Words,
    column,
    measured,
    single,
    span,
)
from gascal.documents import formatting
from gascal.documents.document import Plot
from gascal.kinds.flow.certificate import cmc_statement, gas_conditions, stated_factor
from gascal.kinds.nozzle.curve import HOW_TO_INTERPOLATE, MODEL, band_assumes
from gascal.kinds.nozzle.plot import draw_cd, plot_caption
from gascal.kinds.nozzle.report import REFERENCES
from procedures.nozzle.result import NozzleResult, NozzleRunResult
from procedures.results.items import ItemView

_METHOD = (
    "The mass flow qm through the choked nozzle was measured with a {}. The discharge coefficient Cd, as the "
    "mean of n laps, is qm over the flow of an ideal nozzle, (π d²/4) C* p0 / √(R T0/M). It holds only with "
    "the stated throat diameter d. p0 (absolute) and T0 are stagnation values, and C* is by GERG-2008. Re is "
    "that of the throat, with the viscosity at stagnation."
)


def _coefficients(nozzle: NozzleResult, floor: float) -> Column:
    points = nozzle.points
    expanded = [p.cd * u / 100 if p.cd and (u := p.expanded_uncertainty_pct) else None for p in points]
    factors, floors = [stated_factor(p) for p in points], [(p.cd or 0.0) * floor / 100 for p in points]
    name = "gascal_dischargeCoefficient", "Cd", "Discharge coefficient", ONE
    return measured(*name, [p.cd for p in points], expanded, factors, floors)


def _points(nozzle: NozzleResult, coefficients: Column, floor: float) -> Table:
    points = nozzle.points
    relative = [point.expanded_uncertainty_pct for point in points]
    name = "gascal_relativeUncertainty", "U/Cd", "Relative expanded uncertainty of Cd", PERCENT
    columns: list[Column | Words] = [
        numbered(p.number for p in points),
        column("gascal_pressure", "p0", "Stagnation pressure", BAR, [p.p_pa for p in points], 3),
        column("gascal_temperature", "t0", "Stagnation temperature", CELSIUS, [p.t_k for p in points], 2),
        column("gascal_massFlow", "qm", "Mass flow", MASS_FLOW, [p.mass_flow_kg_s for p in points], "#.6g"),
        column("gascal_criticalFlowFunction", "C*", "C*", ONE, [p.c_star for p in points], 5),
        column("gascal_reynolds", "Re", "Reynolds number", MILLIONS, [p.reynolds for p in points], "#.4g"),
        column("gascal_laps", "n", "Valid laps", ONE, [p.laps for p in points], 0),
        coefficients,
        Column(*name, relative, [formatting.uncertainty(u, floor) for u in relative]),
    ]
    table = Table("gascal_points", "Discharge coefficient", columns)
    if not any(point.cd for point in points):
        return table
    caption = "Cd with its U." + plot_caption(nozzle)
    # The empirical curve is no result of this calibration.
    return replace(table, plot=Plot(partial(draw_cd, nozzle.model_copy(update={"empirical": None})), caption))


def _curve(fit: CdFitResult, floor: float) -> Table:
    facts = [
        single("gascal_a", "a", fit.a, ONE, ".6f"),
        single("gascal_bLam", "b_lam", fit.b_lam, ONE, ".4f"),
        single("gascal_transitionReynolds", "Re_tr", fit.transition_reynolds, ONE, ".0f"),
        span("gascal_reynolds", "Valid for Re", fit.reynolds_range, MILLIONS, "#.4g"),
        uncertainty_span("U of the curve", (each.expanded_uncertainty_pct for each in fit.band), floor),
    ]
    return Table("gascal_curve", "Cd curve", (), facts, [MODEL, band_assumes(fit)])


def _between_points(nozzle: NozzleResult, floor: float) -> Iterator[Table]:
    if nozzle.fit:
        yield _curve(nozzle.fit, floor)
    elif band := nozzle.interpolation_band:
        facts = [
            span("gascal_reynolds", "Valid for Re", (each.reynolds for each in band), MILLIONS, "#.4g"),
            uncertainty_span("U between the points", (each.expanded_uncertainty_pct for each in band), floor),
        ]
        yield Table("gascal_interpolation", "Cd between the points", (), facts, [HOW_TO_INTERPOLATE])


def _certifiable(nozzle: NozzleResult) -> NozzleResult:
    """Without a curve that does not follow the points. An older result does not say, so its points decide."""
    follows = nozzle.fit and nozzle.fit.follows_points
    if follows is None:
        follows = all(
            100 * abs(p.cd / p.fitted_cd - 1) <= p.expanded_uncertainty_pct
            for p in nozzle.points
            if p.cd and p.fitted_cd and p.expanded_uncertainty_pct
        )
    return nozzle if follows else nozzle.model_copy(update={"fit": None})


def certificate_content(run: NozzleRunResult, item: ItemView) -> CertificateContent:
    nozzle = _certifiable(run.nozzle)
    points, floor = nozzle.points, run.cmc_pct or 0.0
    coefficients = _coefficients(nozzle, floor)
    found = sorted((cd, text) for cd, text in zip(coefficients.values, coefficients.texts, strict=True) if cd)
    ratios = (lap.back_pressure_ratio for lap in nozzle.laps if not lap.invalid)
    return CertificateContent(
        run,
        "Sonic nozzle",
        nozzle.serial,
        nozzle.model,
        description=[
            single("gascal_throatDiameter", "Throat diameter at 20 °C", nozzle.throat_diameter_m, MILLIMETRE),
            single("gascal_diameter", "Inlet pipe", nozzle.pipe_diameter_m, MILLIMETRE),
        ],
        method=[_METHOD.format(REFERENCES[run.primary_kind]), *cmc_statement(run.cmc_pct)],
        conditions=[
            span("gascal_pressure", "Gas pressure", (p.p_pa for p in points), BAR, 2),
            span("gascal_temperature", "Gas temperature", (p.t_k for p in points), CELSIUS, 1),
            span("gascal_backPressureRatio", "Back pressure over p0", ratios, ONE, 3),
            *gas_conditions(run, item),
        ],
        tables=[_points(nozzle, coefficients, floor), *_between_points(nozzle, floor)],
        measured=bool(found),
        summary=[
            Fact(coefficients.name, " to ".join(dict.fromkeys(text for _, text in found[:1] + found[-1:]))),
            span("gascal_reynolds", "Reynolds number", (p.reynolds for p in points), MILLIONS, "#.4g"),
            uncertainty_span(
                "Expanded uncertainty U/Cd", (p.expanded_uncertainty_pct for p in points), floor
            ),
            incomplete_points(item.points),
        ],
        chain=run.chain,
    )
