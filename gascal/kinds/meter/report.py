"""The report of a meter calibration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from acquisition.bench.feedback import Feedback
from analysis.meter.calibration import Calibration, MeterPoint
from gascal.documents import formatting
from gascal.documents.document import Document, Facts, Grid, Paragraph, Section, paragraphs
from gascal.documents.formatting import digits, number
from gascal.kinds.default import report as default
from gascal.kinds.flow.report import method_section, monte_carlo_section
from gascal.kinds.meter.curve import calibration_sections
from gascal.reports.chain import chain_sections
from gascal.reports.run import equipment, opening, summary_row
from procedures.meter.result import AsFound, AsFoundPoint, MeterResult, MeterRunResult
from procedures.results.item_state import stated_state

_METHOD = (
    "The error is (indicated volume / true volume − 1) × 100 %. The true volume follows from the mass that "
    "passed {}. U is the expanded uncertainty for about 95 %, with the correlations of the whole chain. "
    "The results apply only to the items calibrated."
)
_FEEDBACK = (
    "Inside its range it is in the errors, their U, the curves and the verdicts. It is not in the single "
    "laps, nor in a standard that is promoted from this run, nor in what a later comparison takes from it."
)
TRUE_VOLUME = {
    "meter": "the reference meters, each corrected by its own curve",
    "nozzle": "the choked nozzles, each with its own curve of Cd",
    "primary": "the primary standard",
}


def _error_left(meter: MeterResult, found: AsFoundPoint) -> float | None:
    def distance(point: MeterPoint) -> float:
        """1 is as far as two runs' points may be apart and still be the same."""
        flow, pressure = (point.q_m3_h or 0) / found.q_m3_h, (point.p_pa or 0) / found.p_pa
        return max(abs(flow - 1) / 0.05, abs(pressure - 1) / 0.05, abs((point.t_k or 0) - found.t_k) / 3)

    nearest = min(meter.points, key=distance)
    return nearest.error_pct if distance(nearest) <= 1 else None


def _as_found(meter: MeterResult, before: AsFound) -> Section:
    rows = []
    for point in before.points:
        errors = (number(each, 3, signed=True) for each in (point.error_pct, _error_left(meter, point)))
        state = formatting.bar(point.p_pa, 1), formatting.celsius(point.t_k, 1), digits(point.q_m3_h, 4)
        rows.append((*state, *errors))
    found, left = (number(each.wme_pct, 3, signed=True) for each in (before, meter))
    constants = f"{before.pulse_constant_per_m3:.8g} as found, {meter.pulse_constant_per_m3:.8g} as left"
    facts = [
        ("As-found run", before.run_id),
        ("Verdict as found", formatting.verdict(before.verdict)),
        ("WME", f"{found} % as found, {left} % as left"),
        ("Pulse constant", f"{constants}, per m³"),
    ]
    grid = Grid(("p [bar]", "t [°C]", "Q [m³/h]", "As found [%]", "As left [%]"), rows, "rrrrr")
    return Section("Before and after adjustment", [Facts(facts), grid], 2)


def _feedback(feedback: Feedback) -> Section:
    terms = zip(feedback.coefficients, ("", " x", " x²", " x³"), strict=True)
    formula = " ".join(number(a, 5, signed=True) + power for a, power in terms)
    flows = " to ".join(digits(end, 3) for end in feedback.mass_flow_range_kg_s)
    pressures = " to ".join(formatting.bar(end, 1) for end in feedback.pressure_range)
    facts = [
        ("Feedback", feedback.id + (" (SIMULATED)" if feedback.simulated else "")),
        ("Comparison", feedback.comparison),
        ("Added to the error", f"{formula} %, with x = log10(mass flow in kg/s)"),
        ("Range", f"{flows} kg/s, {pressures} bar"),
    ]
    return Section("Correction to a harmonised reference value", [Facts(facts), Paragraph(_FEEDBACK)])


def _corrections(meter: MeterResult) -> Section:
    rows = [
        (
            str(point.number),
            digits(point.mass_flow_kg_s, 4),
            number(point.error_pct - (point.feedback_pct or 0.0), 3, signed=True),
            "out of range" if point.feedback_pct is None else number(point.feedback_pct, 3, signed=True),
            number(point.error_pct, 3, signed=True),
        )
        for point in meter.points
        if point.error_pct is not None
    ]
    header = ("No.", "Mass flow [kg/s]", "Measured [%]", "Feedback [%]", "Error [%]")
    return Section("Feedback", [Grid(header, rows, "rrrrr")], 2, detail=True)


def _laps(meter: MeterResult) -> Section:
    rows = []
    for point in meter.points:
        if laps := [lap for lap in meter.laps if lap.point == point.number]:
            errors = "  ".join(
                "invalid" if lap.invalid else number(lap.error_pct, 3, signed=True) for lap in laps
            )
            rows.append(
                (str(point.number), digits(laps[0].duration_s, 3), ", ".join(laps[0].references), errors)
            )
    return Section(
        "Laps", [Grid(("No.", "Lap [s]", "References", "Errors [%]"), rows, "rrww")], 2, detail=True
    )


def _meter(meter: MeterResult, run: MeterRunResult) -> Iterator[Section]:
    coefficient = meter.temperature_coefficient_pct_k
    facts = [
        ("Model", meter.model),
        ("Flow range", "{:g} to {:g} m³/h".format(*meter.q_range_m3_h)),
        ("Diameter", f"{1000 * meter.diameter_m:g} mm"),
        ("Output", f"{meter.output}, {meter.pulse_constant_per_m3:.8g} pulses per m³"),
        ("Temperature coefficient", f"{coefficient:g} %/K; the curves are for 20 °C" if coefficient else ""),
        ("Verdict", formatting.verdict(meter.verdict) if meter.verdict else ""),
    ]
    yield Section(f"Meter {meter.serial}", [Facts(facts)], new_page=True)
    yield from calibration_sections(meter, run.cmc_pct)
    if run.feedback:
        yield _corrections(meter)
    if meter.as_found:
        yield _as_found(meter, meter.as_found)
    if meter.monte_carlo:
        yield monte_carlo_section(meter.monte_carlo)
    yield _laps(meter)


def run_document(result: MeterRunResult) -> Document:
    meters = zip(result.items(), result.meters, strict=True)
    rows = [summary_row(item, meter.wme_pct, meter.reasons) for item, meter in meters]
    summary = [Grid(("Meter", "Model", "WME [%]", "Verdict", ""), rows, "llrlw")]
    sections = [
        *opening(result, summary),
        *([_feedback(result.feedback)] if result.feedback else []),
        method_section(result, _METHOD.format(TRUE_VOLUME[result.reference_kind])),
    ]
    sections += chain_sections(result.chain)
    sections += [section for meter in result.meters for section in _meter(meter, result)]
    return Document(
        "Calibration report: gas meter", result.run_id, result.simulated, sections + equipment(result)
    )


def workbook_data(result: MeterRunResult) -> dict[str, Any]:
    data = default.workbook_data(result)
    for meter in data["meters"]:  # the key says "as found" even if nobody did
        meter["state"] = stated_state(result, meter["serial"]) or "not stated"
    return data


def table_document(result: Calibration, path: Path, cmc_pct: float | None) -> Document:
    facts = Facts(
        [("Table", path.name), ("Verdict", formatting.verdict(result.verdict) if result.verdict else "")]
    )
    sections = [Section("", [facts, *paragraphs(*result.reasons)]), *calibration_sections(result, cmc_pct)]
    return Document("Evaluation: gas meter", path.name, False, sections)
