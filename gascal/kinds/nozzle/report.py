"""The report of a nozzle calibration."""

from pathlib import Path

from analysis.nozzle.calibration import NozzleCalibration
from gascal.documents import formatting
from gascal.documents.document import Document, Facts, Grid, Section
from gascal.documents.formatting import digits, number
from gascal.kinds.flow.report import method_section, monte_carlo_section
from gascal.kinds.nozzle.curve import calibration_sections
from gascal.reports.chain import chain_sections
from gascal.reports.run import equipment, opening
from procedures.nozzle.result import NozzleResult, NozzleRunResult

_METHOD = (
    "Cd is the true mass flow over that of an ideal nozzle of the stated throat diameter, (π d²/4) C* p0 / "
    "√(R T0/M). C* is by GERG-2008. Re is that of the throat, with the viscosity at stagnation. U is the "
    "expanded uncertainty for about 95 %. The results apply only to the item calibrated."
)
REFERENCES = {
    "prover": "piston prover",
    "pvtt_tank": "pVTt tank",
    "weighed_tank": "weighed tank (mass and time)",
}


def _laps(nozzle: NozzleResult) -> Section:
    rows = [
        (
            str(lap.point),
            str(lap.number),
            number(lap.duration_s, 3),
            digits(lap.mass_flow_kg_s, 6),
            number(lap.back_pressure_ratio, 3),
            "invalid" if lap.invalid else number(lap.cd, 5),
        )
        for lap in nozzle.laps
    ]
    header = ("No.", "Lap", "Gate [s]", "qm [kg/s]", "Back pressure / p0", "Cd")
    return Section("Laps", [Grid(header, rows, "rrrrrr")], 2, detail=True)


def run_document(result: NozzleRunResult) -> Document:
    nozzle, fit = result.nozzle, result.nozzle.fit
    measured = sum(point.verdict is None for point in nozzle.points)
    curve = f"a = {fit.a:.5f}, b_lam = {fit.b_lam:.3f}" if fit else ""
    if nozzle.interpolation_band or (fit and fit.follows_points is False):
        curve = "None follows the points. Use the points themselves."
    summary = [
        ("Nozzle", " ".join(filter(None, (nozzle.serial, nozzle.model)))),
        ("Against", f"{result.reference}, a {REFERENCES[result.primary_kind]}"),
        ("Points", f"{measured} of {len(nozzle.points)} complete. A nozzle has no limit to meet."),
        ("Curve", curve),
        ("Verdict", formatting.verdict(result.verdict) if result.verdict else ""),
    ]
    sizes = [
        ("Throat diameter at 20 °C", f"{1000 * nozzle.throat_diameter_m:g} mm"),
        ("Inlet pipe", f"{1000 * nozzle.pipe_diameter_m:g} mm"),
    ]
    sections = [
        *opening(result, [Facts(summary)]),
        method_section(result, _METHOD),
        *chain_sections(result.chain),
        Section(f"Nozzle {nozzle.serial}", [Facts(sizes)], new_page=True),
        *calibration_sections(nozzle, result.cmc_pct),
        *([monte_carlo_section(nozzle.monte_carlo)] if nozzle.monte_carlo else []),
        _laps(nozzle),
    ]
    return Document(
        "Calibration report: sonic nozzle", result.run_id, result.simulated, sections + equipment(result)
    )


def table_document(result: NozzleCalibration, path: Path, cmc_pct: float | None) -> Document:
    sections = [Section("", [Facts([("Table", path.name)])]), *calibration_sections(result, cmc_pct)]
    return Document("Evaluation: sonic nozzle", path.name, False, sections)
