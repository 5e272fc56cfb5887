"""A station's meter or converter, from a run, a table, or stated values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from acquisition import RunRecord
from acquisition.bench.feedback import Feedback
from acquisition.files.toml import suggestion
from acquisition.standards.standard import misses_its_points
from analysis import InputError
from analysis.comparison.station_errors import (
    ErrorModel,
    certified_error,
    fitted_error,
    stated_error,
    surface_error,
    term,
    tested_error,
)
from analysis.exceptions import located
from analysis.fitting import CurveFit, fit_curve
from analysis.fitting.curve_fit import TRACEABLE_METHODS
from analysis.meter.calibration import curves_of
from analysis.uncertainty import Source, Uncertain
from analysis.uncertainty.correlations import condense
from analysis.vcd import Conversion, Surface
from analysis.vcd.limits import Limits
from gascal.comparisons.converters.station_file import ConverterEntry, MeterEntry
from gascal.comparisons.entries import Sources, stored_runs, table_entries
from gascal.kinds.vcd.table import TableTest, evaluate_table, table_notes
from gascal.tables.usual_columns import ERROR, FLOW, REYNOLDS, UNCERTAINTIES
from procedures import RunResult
from procedures.meter.evaluation import MeterEvaluation
from procedures.meter.feedback import with_feedback
from procedures.meter.result import MeterResult, MeterRunResult
from procedures.meter.setup import Setup
from procedures.results.configuration import RunConfiguration
from procedures.vcd.plan import VcdPlan
from procedures.vcd.result import VcdResult

_METER_COLUMNS = (replace(FLOW, required=True), replace(REYNOLDS, required=True), ERROR, *UNCERTAINTIES)


class Context(NamedTuple):
    """`name`, as in "Inlet converter", keeps this instrument's sources apart from all others."""

    name: str
    folder: Path
    sources: Sources


class Instrument(NamedTuple):
    """`notes` add to those of `error`. `base` is a base pressure and temperature."""

    error: ErrorModel
    notes: Sequence[str] = ()
    run: RunResult | None = None
    serial: str = ""
    diameter: float | None = None
    base: tuple[float, float] | None = None


def _stored(run: str, procedure: str, context: Context) -> tuple[RunResult, RunRecord]:
    (result,) = stored_runs(replace(context.sources, files=(), runs=[run]), procedure).runs
    with context.sources.store() as store:
        return result, store.load(result.run_id)


def _index_of(serial: str | None, serials: Sequence[str]) -> int:
    if serial is None and len(serials) == 1:
        return 0
    if serial not in serials:
        raise InputError(f"serial: name one of this run's. {suggestion(serial or '', serials)}")
    return serials.index(serial)


def _verdict_notes(verdict: str | None) -> list[str]:
    return [] if verdict in ("pass", None) else [f"the verdict of its run is {verdict}."]


def _stored_converter(run: str, entry: ConverterEntry, context: Context) -> Instrument:
    result, record = _stored(run, "vcd", context)
    assert isinstance(result, VcdResult)
    index = _index_of(entry.serial, [each.serial for each in result.devices])
    device, plan = result.devices[index], RunConfiguration(record.configuration).plan(VcdPlan)
    error = tested_error(device, entry.uncertainty, f"{device.serial} in run {result.run_id}", context.name)
    notes = _verdict_notes(device.verdict)
    if device.conversion == "PT":
        notes.append("it converts with a fixed K, whose departure from the real gas is not corrected.")
    base = plan.devices[index].base_pressure, plan.devices[index].base_temperature
    return Instrument(error, notes, result, device.serial, base=base)


def _no_factors() -> Conversion:
    raise InputError("the table needs a column 'error [%]'. `gascal evaluate vcd` gives it from C.")


def _converter(entry: ConverterEntry, context: Context) -> Instrument:
    if entry.run is not None:
        return _stored_converter(entry.run, entry, context)
    if entry.table is not None:
        path, options = context.folder / entry.table, context.sources.options
        curve = evaluate_table(path, TableTest("PTZ", _no_factors, Limits(), "reference", 1), options)
        error = tested_error(curve, entry.uncertainty, path.name, context.name)
        return Instrument(error, table_notes(path, options))
    # A certificate gives no ANOVA, and none is needed to evaluate the surface.
    stated: dict[str, Any] = {
        "coefficients": entry.coefficients,
        "p_range_pa": entry.pressure_range,
        "t_range_k": entry.temperature_range,
        "see_pct": 100 * entry.see,
        "see_threshold_pct": 100 * Limits().see_threshold,
    }
    surface = Surface.model_construct(**stated)
    return Instrument(surface_error(surface, entry.uncertainty, "stated coefficients", context.name))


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


def _stored_meter(run: str, entry: MeterEntry, context: Context) -> Instrument:
    """Refitted from the raw readings, so that two meters keep the standards that they share."""
    result, record = _stored(run, "meter", context)
    assert isinstance(result, MeterRunResult)
    meter = result.meters[_index_of(entry.serial, [each.serial for each in result.meters])]
    setup = Setup.stored(record.configuration)
    evaluations = {item.name: MeterEvaluation(record, setup, item) for item in setup.items}
    fit, settings = _condensed_fit(evaluations, meter.serial, result), evaluations[meter.serial].settings
    extra = term(context.name, "reproducibility", 2 * settings.fit.reproducibility)
    origin = f"{meter.serial} in run {result.run_id}"
    origin += f", with feedback {result.feedback.id}" if result.feedback else ""
    thermal, cmc = settings.temperature_coefficient, settings.cmc or 0
    error = fitted_error(fit, extra, origin, context.name, misses_its_points(fit), thermal, cmc)
    notes = _verdict_notes(meter.verdict)
    if settings.fit.method not in (None, *TRACEABLE_METHODS):
        notes.append(f"a random-effects fit is used in place of its run's {settings.fit.method} one.")
    return Instrument(error, notes, result, meter.serial, meter.diameter_m)


def _tabled_meter(path: Path, entry: MeterEntry, context: Context) -> Instrument:
    entries = table_entries(path, _METER_COLUMNS, context.sources.options)
    rows = [row.numbers for row in entries.rows]
    sources = [Source(f"{context.name}/{n}", f"{context.name}: points") for n in range(len(rows))]
    errors = [Uncertain(row["error"]).plus(sources[n], row.get("u", 0)) for n, row in enumerate(rows)]
    flows, reynolds = [row["q"] for row in rows], [row["reynolds"] for row in rows]
    with located(path):
        fit = fit_curve(flows, reynolds, errors, qmax=max(flows), degree=entry.degree, id_prefix=context.name)
    extra = term(context.name, "calibration", entry.uncertainty or 0.0)
    if fit.chi2 is None:  # without u, a misfit cannot be told from scatter
        extra += term(context.name, "scatter about the curve", 2 * fit.residual_sd)
    origin = f"{path.name}, curve of degree {fit.curve.basis.degree}"
    error = fitted_error(fit, extra, origin, context.name, misses_its_points(fit), thermal=0.0, cmc=0.0)
    return Instrument(error, entries.notes, diameter=entry.diameter)


def _meter(entry: MeterEntry, context: Context) -> Instrument:
    if entry.run is not None:
        return _stored_meter(entry.run, entry, context)
    if entry.table is not None:
        return _tabled_meter(context.folder / entry.table, entry, context)
    assert entry.reynolds_range
    error = certified_error(entry.coefficients, entry.reynolds_range, entry.uncertainty or 0.0, context.name)
    return Instrument(error, diameter=entry.diameter)


def instrument_of(entry: MeterEntry | ConverterEntry, context: Context) -> Instrument:
    if entry.error is not None:
        return Instrument(stated_error(entry.error, entry.uncertainty or 0.0, context.name))
    return _meter(entry, context) if isinstance(entry, MeterEntry) else _converter(entry, context)
