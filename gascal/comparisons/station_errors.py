"""The error of a station's meter or converter at any state, from a run, a table, or stated values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition import RunRecord, Store, default_location
from acquisition.bench.feedback import Feedback
from acquisition.files.toml import suggestion
from acquisition.standards.standard import misses_its_points
from analysis import InputError
from analysis.comparison.stations import ErrorAt, StationReading
from analysis.fitting import Basis, Curve, CurveFit, fit_curve
from analysis.fitting.curve_fit import TRACEABLE_METHODS
from analysis.meter.balance import NOMINAL_TEMPERATURE
from analysis.meter.calibration import curves_of
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.correlations import condense
from analysis.vcd import Conversion, Surface
from analysis.vcd.curve import ErrorCurve
from analysis.vcd.limits import UNCERTAINTY_SHARE, Limits
from gascal.comparisons.entries import Sources, stored_results, table_entries
from gascal.comparisons.station_file import ConverterEntry, MeterEntry
from gascal.kinds.vcd.table import TableTest, evaluate_table, table_notes
from gascal.tables.columns import TableOptions
from gascal.tables.usual_columns import ERROR, FLOW, REYNOLDS, UNCERTAINTIES
from procedures import RunResult
from procedures.meter.evaluation import MeterEvaluation
from procedures.meter.feedback import with_feedback
from procedures.meter.result import MeterResult, MeterRunResult
from procedures.meter.setup import Setup
from procedures.vcd.plan import VcdPlan
from procedures.vcd.result import VcdResult

_METER_COLUMNS = (replace(FLOW, required=True), replace(REYNOLDS, required=True), ERROR, *UNCERTAINTIES)


@dataclass(frozen=True)
class Context:
    """`name`, as in "Inlet converter", keeps this instrument's sources apart from all others."""

    name: str
    folder: Path
    database: str | None
    options: TableOptions

    def term(self, what: str, expanded: float) -> Uncertain:
        return Uncertain(0.0).plus(Source(f"{self.name}/{what}", f"{self.name}: {what}"), expanded / 2)


@dataclass(frozen=True)
class Characteristic:
    """`at` must not be called without the columns in `needs`. `base` is a base pressure and temperature."""

    at: ErrorAt
    origin: str
    needs: tuple[str, ...] = ()
    notes: Sequence[str] = ()
    run: RunResult | None = None
    serial: str = ""
    diameter: float | None = None
    base: tuple[float, float] | None = None


def _stored(run: str, procedure: str, context: Context) -> tuple[RunResult, RunRecord]:
    (result,) = stored_results(Sources(runs=[run], database=context.database), procedure)
    with Store(context.database or default_location(), create=False) as store:
        return result, store.load(result.run_id)


def _index_of(serial: str | None, serials: Sequence[str]) -> int:
    if serial is None and len(serials) == 1:
        return 0
    if serial not in serials:
        raise InputError(f"serial: name one of this run's. {suggestion(serial or '', serials)}")
    return serials.index(serial)


def _stated(error: float, expanded: float, context: Context) -> Characteristic:
    value = Uncertain(error) + context.term("as stated", expanded)
    return Characteristic(lambda _: value, f"stated, {100 * error:+g} % with U = {100 * expanded:g} %")


def _of_surface(fit: Surface, bench: float | None, origin: str, context: Context) -> Characteristic:
    """U by eq. 20, or by eq. 21 where the bench's is unknown. It does not average out over periods."""
    how = "MPE/3" if bench is None else "calibration"
    expanded = UNCERTAINTY_SHARE * Limits().main.reference if bench is None else bench
    doubt = context.term(how, expanded) + context.term("SEE", 2 * fit.see_pct / 100)

    def at(reading: StationReading) -> Uncertain:
        assert reading.pressure and reading.temperature
        return Uncertain(float(fit.error_pct(reading.pressure, reading.temperature)) / 100) + doubt

    poor = f"its SEE, {fit.see_pct:.3f} %, is above {fit.see_threshold_pct:g} %. The surface is a poor guide."
    notes = [poor] if round(fit.see_pct - fit.see_threshold_pct, 12) > 0 else []
    return Characteristic(at, f"{origin}, U = {100 * doubt.expanded:.3f} %", ("p", "t"), notes)


def _of_points(curve: ErrorCurve, bench: float | None, origin: str, context: Context) -> Characteristic:
    if curve.fit is None:
        raise InputError(
            f"{origin} has no surface, as it is T-only or lacks points. Name a complete test, or state its "
            "error and uncertainty."
        )
    known = [point.expanded_uncertainty_pct or 0.0 for point in curve.points]
    mpe = max(point.mpe_pct or 0.0 for point in curve.points)
    if bench is None and (all(known) or mpe != 100 * Limits().main.reference):
        bench = (max(known) if all(known) else UNCERTAINTY_SHARE * mpe) / 100
    return _of_surface(curve.fit, bench, origin, context)


def _verdict_notes(verdict: str | None) -> list[str]:
    return [] if verdict in ("pass", None) else [f"the verdict of its run is {verdict}."]


def _stored_converter(run: str, entry: ConverterEntry, context: Context) -> Characteristic:
    result, record = _stored(run, "vcd", context)
    assert isinstance(result, VcdResult)
    index = _index_of(entry.serial, [each.serial for each in result.devices])
    device, ordered = (
        result.devices[index],
        VcdPlan.model_validate(record.configuration["plan"]).devices[index],
    )
    found = _of_points(device, entry.uncertainty, f"{device.serial} in run {result.run_id}", context)
    notes = [*found.notes, *_verdict_notes(device.verdict)]
    if device.conversion == "PT":
        notes.append("it converts with a fixed K, whose departure from the real gas is not corrected.")
    base = ordered.base_pressure, ordered.base_temperature
    return replace(found, notes=notes, run=result, serial=device.serial, base=base)


def _no_factors() -> Conversion:
    raise InputError("the table needs a column 'error [%]'. `gascal evaluate vcd` gives it from C.")


def converter_of(entry: ConverterEntry, context: Context) -> Characteristic:
    if entry.run is not None:
        return _stored_converter(entry.run, entry, context)
    if entry.table is not None:
        path = context.folder / entry.table
        curve = evaluate_table(path, TableTest("PTZ", _no_factors, Limits(), "reference", 1), context.options)
        found = _of_points(curve, entry.uncertainty, path.name, context)
        return replace(found, notes=[*found.notes, *table_notes(path, context.options)])
    if entry.error is not None:
        return _stated(entry.error, entry.uncertainty or 0.0, context)
    # A certificate gives no ANOVA, and none is needed to evaluate the surface.
    stated: dict[str, Any] = {
        "coefficients": entry.coefficients,
        "p_range_pa": entry.pressure_range,
        "t_range_k": entry.temperature_range,
        "see_pct": 100 * entry.see,
        "see_threshold_pct": 100 * Limits().see_threshold,
    }
    return _of_surface(Surface.model_construct(**stated), entry.uncertainty, "stated coefficients", context)


def _of_fit(
    fit: CurveFit, extra: Uncertain, origin: str, context: Context, *, thermal: float = 0.0, cmc: float = 0.0
) -> Characteristic:
    """What the curve cannot follow is averaged down in the fit, but is there in full at each use."""
    notes = []
    scatter = 0.0 if fit.tau else 2 * fit.residual_sd  # with tau, the curve holds it already
    if not fit.follows_points:
        largest = float(abs(fit.residuals).max())
        extra += context.term("misfit", max(largest, scatter))
        notes.append(
            f"one curve cannot follow its points. They lie up to {100 * largest:.2f} % from it, and this is "
            "added to U."
        )
    elif misses_its_points(fit):
        extra += context.term("misfit", scatter)
        notes.append("its curve misses its points, so their scatter about it is added to U.")

    def at(reading: StationReading) -> Uncertain:
        assert reading.flow and reading.reynolds
        warmth = thermal * (NOMINAL_TEMPERATURE - (reading.temperature or NOMINAL_TEMPERATURE))
        error = fit.curve.at(reading.flow, reading.reynolds) + extra + Uncertain(warmth)
        return error + context.term("up to the CMC", math.sqrt(max(cmc**2 - (2 * error.u) ** 2, 0.0)))

    return Characteristic(at, origin, ("q", "reynolds", *(["t"] if thermal else [])), notes)


def _refit(evaluation: MeterEvaluation, meter: MeterResult, feedback: Feedback | None) -> CurveFit:
    """Of the errors on its certificate, so with any feedback."""
    settings = evaluation.settings
    if settings.fit.method not in TRACEABLE_METHODS:
        default = {"method": None, "selection": "aicc"}
        settings = replace(settings, fit=settings.fit.model_copy(update=default))
    mass_flows = {point.number: point.mass_flow_kg_s or 0.0 for point in meter.points}
    corrected = with_feedback(evaluation.measured, mass_flows, feedback) if feedback else {}
    return curves_of([corrected.get(own.number, own) for own in evaluation.measured], settings).fit()


def _condensed_fit(evaluations: Mapping[str, MeterEvaluation], serial: str, run: MeterRunResult) -> CurveFit:
    """Thousands of sources from laps become a few. The run's meters go together, to keep their covariance."""
    fits, run_id = {}, run.run_id
    for meter in run.meters:
        try:
            fits[meter.serial] = _refit(evaluations[meter.serial], meter, run.feedback)
        except InputError as error:
            if meter.serial == serial:
                raise error.at(serial) from None
    owners = [name for name, fit in fits.items() for _ in fit.curve.coefficients]
    condensed = condense(
        [each for fit in fits.values() for each in fit.curve.coefficients],
        lambda source: source.id.startswith(f"{run_id}/"),
        f"{run_id}/stations",
        "calibration: scatter, counting and line pack",
    )
    own = tuple(each for name, each in zip(owners, condensed, strict=True) if name == serial)
    return replace(fits[serial], curve=replace(fits[serial].curve, coefficients=own))


def _stored_meter(run: str, entry: MeterEntry, context: Context) -> Characteristic:
    """Refitted from the raw readings, so that two meters keep the standards that they share."""
    result, record = _stored(run, "meter", context)
    assert isinstance(result, MeterRunResult)
    meter = result.meters[_index_of(entry.serial, [each.serial for each in result.meters])]
    setup = Setup.stored(record.configuration)
    evaluations = {item.name: MeterEvaluation(record, setup, item) for item in setup.items}
    fit, settings = _condensed_fit(evaluations, meter.serial, result), evaluations[meter.serial].settings
    extra = context.term("reproducibility", 2 * settings.fit.reproducibility)
    origin = f"{meter.serial} in run {result.run_id}"
    origin += f", with feedback {result.feedback.id}" if result.feedback else ""
    found = _of_fit(
        fit, extra, origin, context, thermal=settings.temperature_coefficient, cmc=settings.cmc or 0
    )
    notes = [*found.notes, *_verdict_notes(meter.verdict)]
    if settings.fit.method not in (None, *TRACEABLE_METHODS):
        notes.append(f"a random-effects fit is used in place of its run's {settings.fit.method} one.")
    return replace(found, notes=notes, run=result, serial=meter.serial, diameter=meter.diameter_m)


def _tabled_meter(path: Path, entry: MeterEntry, context: Context) -> Characteristic:
    entries = table_entries(path, _METER_COLUMNS, context.options)
    rows = [row.numbers for row in entries.rows]
    errors = [
        Uncertain(row["error"]).plus(
            Source(f"{context.name}/{n}", f"{context.name}: points"), row.get("u", 0)
        )
        for n, row in enumerate(rows)
    ]
    flows, reynolds = [row["q"] for row in rows], [row["reynolds"] for row in rows]
    try:
        fit = fit_curve(flows, reynolds, errors, qmax=max(flows), degree=entry.degree, id_prefix=context.name)
    except InputError as error:
        raise error.at(str(path)) from None
    extra = context.term("calibration", entry.uncertainty or 0.0)
    if fit.chi2 is None:  # without u, a misfit cannot be told from scatter
        extra += context.term("scatter about the curve", 2 * fit.residual_sd)
    found = _of_fit(fit, extra, f"{path.name}, curve of degree {fit.curve.basis.degree}", context)
    return replace(found, notes=[*found.notes, *entries.notes], diameter=entry.diameter)


def meter_of(entry: MeterEntry, context: Context) -> Characteristic:
    if entry.run is not None:
        return _stored_meter(entry.run, entry, context)
    if entry.table is not None:
        return _tabled_meter(context.folder / entry.table, entry, context)
    expanded = entry.uncertainty or 0.0
    if entry.error is not None:
        return _stated(entry.error, expanded, context)
    assert entry.reynolds_range
    constant, *others = (Uncertain(value / 100) for value in entry.coefficients)
    coefficients = (constant + context.term("calibration", expanded), *others)
    # A certificate's curve is in Re alone, so one flow stands for all.
    curve = Curve(Basis("log_reynolds", len(others), 1.0), coefficients, (1.0, 1.0), entry.reynolds_range)
    return Characteristic(
        lambda reading: curve.at(1.0, reading.reynolds or 0.0),
        f"stated coefficients, U = {100 * expanded:g} %",
        ("reynolds",),
        diameter=entry.diameter,
    )
