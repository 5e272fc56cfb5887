"""The certificate of a gas meter."""

from collections.abc import Iterator, Sequence
from functools import partial

from analysis.clauses import tested_in_words, untested_in_words
from analysis.conformity import shipped_rules
from analysis.conformity.rules import shipped_namesake
from analysis.meter.calibration import series_name
from analysis.meter.fits import FitResult, Interpolation
from analysis.notices import notice
from analysis.results import Result
from gascal.certificates.content import (
    VERDICTS,
    CertificateContent,
    Conformity,
    Table,
    error_summary,
    incomplete_points,
    numbered,
    uncertainty_span,
    verdict_column,
)
from gascal.certificates.quantities import (
    BAR,
    CELSIUS,
    FLOW,
    MILLIMETRE,
    MILLIONS,
    ONE,
    PER_VOLUME,
    PERCENT,
    PERCENT_PER_KELVIN,
    Column,
    Fact,
    Values,
    Words,
    column,
    measured,
    single,
    span,
)
from gascal.documents.document import Plot
from gascal.kinds.flow.certificate import cmc_statement, gas_conditions, stated_factor
from gascal.kinds.meter.curve import curve_caption, formula_of, how_to_interpolate, method_of, point_verdict
from gascal.kinds.meter.plot import draw_against_flow, draw_curve
from gascal.kinds.meter.report import TRUE_VOLUME
from procedures.meter import plan
from procedures.meter.result import AsFoundPoint, MeterResult, MeterRunResult, RunPoint
from procedures.results.configuration import RunConfiguration
from procedures.results.items import ItemView

_METHOD = (
    "The meter's pulses were counted over repeated laps at each flow. The true volume at the meter follows "
    "from the mass that passed {}. The error is E = (indicated volume / true volume − 1) × 100 %, as the "
    "mean of n laps. Pressures are absolute."
)
_AT_20_C = " The lines and their U hold for 20 °C, so first correct the points to that temperature."
_ERROR = "basic_measurementError", "E", "Error of indication", PERCENT
_SHAPE_NOTE = (
    "These figures follow from the errors above, at the place that decides the verdict. A difference of two "
    "errors is given by its size. In judging it, the uncertainty that both errors share is left out."
)
_CLAUSES = (
    "same_sign_limit",
    "repeatability",
    "linearity",
    "peak_to_peak",
    "pressure_spread",
    "highest_pressure",
)


class _PlannedRules(Result):
    conformity: plan.Conformity | None


def _state(points: Sequence[RunPoint | AsFoundPoint]) -> list[Column]:
    return [
        column("gascal_pressure", "p", "Absolute pressure", BAR, [p.p_pa for p in points], 2),
        column("gascal_temperature", "t", "Temperature", CELSIUS, [p.t_k for p in points], 1),
        column("gascal_flow", "Q", "Flow at the meter", FLOW, [p.q_m3_h for p in points], "#.5g"),
    ]


def _limits(key: str, symbol: str, name: str, limits: Values, accepted: Values) -> Iterator[Column]:
    yield column(key, symbol, name, PERCENT, limits, ".4")
    pairs = zip(limits, accepted, strict=True)
    if any(a is not None and abs(a - (limit or 0.0)) > 1e-9 for limit, a in pairs):
        yield column("gascal_acceptanceLimit", "AL", "Acceptance limit", PERCENT, accepted, 3)


def _points(meter: MeterResult, errors: Column) -> Table:
    points, judged = meter.points, [point.conformity for point in meter.points]
    limits = (
        [j.mpe_pct if j else None for j in judged],
        [j.acceptance_limit_pct if j else None for j in judged],
    )
    feedback = [point.feedback_pct for point in points]
    columns: list[Column | Words] = [
        numbered(p.number for p in points),
        *_state(points),
        column("gascal_reynolds", "Re", "Reynolds number", MILLIONS, [p.reynolds for p in points], "#.4g"),
        column("gascal_laps", "n", "Valid laps", ONE, [p.laps for p in points], 0),
        errors,
        column("gascal_feedback", "H", "Harmonising correction, included", PERCENT, feedback, "+.3f"),
        *_limits("gascal_mpe", "MPE", "Maximum permissible error", *limits),
        Words(VERDICTS, "Verdict", [point_verdict(point) for point in points]),
    ]
    notes = ["AL is the acceptance limit."] * any(each.key == "gascal_acceptanceLimit" for each in columns)
    notes += ["E includes the harmonising correction H."] * any(each is not None for each in feedback)
    plot = Plot(partial(draw_against_flow, meter), "Error against flow, with its U.", 6.0)
    return Table("gascal_points", "Error of indication", columns, (), notes, plot if meter.series else None)


def _means(meter: MeterResult, floor: float) -> Table:
    series, judged = meter.series, [each.assessment for each in meter.series]
    limits = [j.wme_limit_pct if j else None for j in judged]
    accepted = [j.wme_acceptance_limit_pct if j else None for j in judged]
    means = [each.wme_pct for each in series], [each.wme_uncertainty_pct for each in series]
    coverage = [each.wme_coverage_factor for each in series]
    factors = [each.adjustment.factor for each in series]
    columns: list[Column | Words] = [
        Words("gascal_series", "Series", [series_name(each.p_pa, each.t_k) or "all" for each in series]),
        measured("gascal_wme", "WME", "Weighted mean error", PERCENT, *means, coverage, floor),
        *_limits("gascal_mpe", "Limit", "Limit of the weighted mean error", limits, accepted),
        verdict_column(j.wme_verdict if j else None for j in judged),
        column("gascal_adjustmentFactor", "F", "Adjustment factor", ONE, factors, 5),
    ]
    note = "Multiplying the indication by F would bring the WME to zero. F is not applied to these results."
    return Table("gascal_weightedMeanError", "Weighted mean error", columns, (), [note])


def _validity(curve: FitResult | Interpolation, floor: float) -> list[Fact]:
    pressure = [single("gascal_pressure", "Valid at", curve.p_pa, BAR, ".4g")] if curve.p_pa else []
    return [
        *pressure,
        span("gascal_reynolds", "Valid for Re", curve.reynolds_range, MILLIONS, "#.4g"),
        span("gascal_flow", "Valid for Q", curve.q_range_m3_h, FLOW, "#.5g"),
        uncertainty_span("U of the curve", (each.expanded_uncertainty_pct for each in curve.band), floor),
    ]


def _curves(meter: MeterResult, floor: float) -> Iterator[Table]:
    """Only what follows the points is certified. The last table has the plot for all."""
    curves: Sequence[FitResult | Interpolation] = meter.valid_fits or meter.interpolations
    for curve in curves:
        place = f" at {series_name(curve.p_pa, None)}" if curve.p_pa else ""
        facts = _validity(curve, floor)
        plot = Plot(partial(draw_curve, meter), curve_caption(meter), 8.0) if curve is curves[-1] else None
        if isinstance(curve, Interpolation):
            note = how_to_interpolate(curve) + _AT_20_C * bool(meter.temperature_coefficient_pct_k)
            notes = [note] * (curve is curves[0])
            yield Table("gascal_interpolation", f"Error between the points{place}", (), facts, notes, plot)
            continue
        terms = [
            single(f"gascal_a{i}", f"a{i}", a, PERCENT, "+.6g") for i, a in enumerate(curve.coefficients)
        ]
        note = f"E = {formula_of(curve)}, by {method_of(curve)} through all points{place}."
        note += " It holds for 20 °C." * bool(meter.temperature_coefficient_pct_k)
        yield Table("gascal_curve", f"Error curve{place}", (), [*terms, *facts], [note], plot)


def _unlisted_scope(meter: MeterResult) -> str:
    """For a stored result that does not list its clauses."""
    judged = [each.assessment for each in meter.series if each.assessment]
    scope = ["The errors within the declared flow range"]
    scope += ["the weighted mean error"] * any(each.wme_verdict for each in judged)
    scope += ["the same-sign test"] * any(each.same_sign_verdict for each in judged)
    scope += ["repeatability"] * any(p.repeatability_verdict for each in judged for p in each.points)
    return ", ".join(scope)


def _conformity(meter: MeterResult) -> Conformity | None:
    if not (meter.rules and meter.verdict):
        return None
    return Conformity(
        meter.verdict,
        meter.rules,
        tested_in_words(meter.clauses) or _unlisted_scope(meter),
        meter.decision_rule or "",
        meter.reasons,
        meter.rules_standing or "",
        untested_in_words(meter.clauses),
    )


def _shape_tables(meter: MeterResult) -> list[Table]:
    """None where the rules set no limit on the curve's shape.

    A difference's U is not stated: it is mostly below the CMC, which a certificate must not be.
    """
    clauses = [each for each in meter.clauses if each.value_pct is not None]
    if not clauses:
        return []
    limits, accepted = [c.limit_pct for c in clauses], [c.acceptance_limit_pct for c in clauses]
    columns: list[Column | Words] = [
        Words("gascal_clause", "Clause", [each.name for each in clauses]),
        Words("gascal_where", "Where", [each.where for each in clauses]),
        column("gascal_found", "Found", "Value found", PERCENT, [c.value_pct for c in clauses], 3),
        column("gascal_limit", "Limit", "Limit", PERCENT, limits, ".4"),
    ]
    notes = [_SHAPE_NOTE]
    if accepted != limits:
        columns.append(column("gascal_acceptanceLimit", "AL", "Acceptance limit", PERCENT, accepted, 3))
        notes.append("AL is the acceptance limit.")
    columns.append(verdict_column(each.verdict for each in clauses))
    return [Table("gascal_curveShape", "Shape of the error curve", columns, (), notes)]


def _pulse_constant(value: float) -> Fact:
    return single("gascal_pulseConstant", "Pulse constant", value, PER_VOLUME)


def certificate_content(run: MeterRunResult, item: ItemView) -> CertificateContent:
    meter = item.source
    assert isinstance(meter, MeterResult)
    points, floor = meter.points, run.cmc_pct or 0.0
    stated = [p.expanded_uncertainty_pct for p in points], [stated_factor(p) for p in points]
    errors = measured(*_ERROR, [p.error_pct for p in points], *stated, floor)
    tables = [_points(meter, errors)]
    tables += [_means(meter, floor)] if meter.series else []
    tables += _shape_tables(meter)
    tables += _curves(meter, floor)
    description = [
        span("gascal_flowRange", "Flow range", meter.q_range_m3_h, FLOW),
        single("gascal_diameter", "Diameter", meter.diameter_m, MILLIMETRE),
        Fact("Output calibrated", meter.output),
        _pulse_constant(meter.pulse_constant_per_m3),
    ]
    if slope := meter.temperature_coefficient_pct_k:
        label = "Temperature coefficient"
        description.append(single("gascal_temperatureCoefficient", label, slope, PERCENT_PER_KELVIN))
    method = [_METHOD.format(TRUE_VOLUME[run.reference_kind]), *cmc_statement(run.cmc_pct)]
    if feedback := run.feedback:
        method.append(
            f"The errors are corrected to the harmonised reference value of the comparison "
            f"{feedback.comparison} (feedback {feedback.id}{', SIMULATED' * feedback.simulated})."
        )
    return CertificateContent(
        run,
        "Gas meter",
        meter.serial,
        meter.model,
        description=description,
        method=method,
        conditions=[
            span("gascal_pressure", "Gas pressure", (p.p_pa for p in points), BAR, 1),
            span("gascal_temperature", "Gas temperature", (p.t_k for p in points), CELSIUS, 1),
            *gas_conditions(run, item),
        ],
        tables=tables,
        measured=bool(meter.series),
        summary=[*error_summary(errors, floor), incomplete_points(() if meter.rules else item.points)],
        conformity=_conformity(meter),
        chain=run.chain,
    )


def as_found_table(item: ItemView) -> Table:
    assert isinstance(item.source, MeterResult) and item.source.as_found
    found = item.source.as_found
    errors = column(*_ERROR, [point.error_pct for point in found.points], "+.3f")
    rows = numbered(range(1, len(found.points) + 1))
    note = f"From run {found.run_id}, whose record is not at hand. So no uncertainty is stated."
    facts = [_pulse_constant(found.pulse_constant_per_m3), Fact("Verdict", (found.verdict or "").upper())]
    return Table("gascal_points", "Error of indication", [rows, *_state(found.points), errors], facts, [note])


def issuing_warnings(run_id: str, configuration: RunConfiguration) -> Iterator[str]:
    """A run keeps the rules with which it was made. Other figures alone may be the laboratory's choice."""
    conformity = configuration.part("plan", _PlannedRules).conformity
    if conformity and (name := shipped_namesake(used := conformity.rules)):
        today = shipped_rules(name)
        if any((getattr(used, key) is None) != (getattr(today, key) is None) for key in _CLAUSES):
            yield notice("certificate.newer_rules", rules=name, run=run_id)
