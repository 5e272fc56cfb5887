"""Converters, meters, nozzles and comparisons beside the papers' figures."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.comparison.lab_curves import harmonised_uncertainty
from analysis.meter import LinePack, MassBalance, ReferenceReading
from analysis.nozzle.flow import Geometry
from analysis.uncertainty import Uncertain
from analysis.vcd import Conversion, combined_uncertainty, fit_surface
from tests.analysis import test_meter as meters
from tests.analysis import test_vcd as converters
from tests.analysis.nozzle import test_critical_flow as nozzles
from tests.gascal.comparisons.laboratories.test_curves_analysis import TABLE_3
from tests.lab import gascal
from tests.manual.pages import ROOT
from tests.manual.sources import beside, example

FITTED = ("0.069", "-0.078", "-0.081", "0.069", "-0.078", "-0.081", "0.072", "-0.074", "-0.078")


def vcds(_):
    p, t = converters.P_BAR * 1e5, converters.T_CELSIUS + 273.15
    fit = fit_surface(p, t, converters.ERRORS)
    yield "Table 9: SEE in %", *beside("0.0122", fit.see_pct)
    for number, pair in enumerate(zip(FITTED, fit.error_pct(p, t), strict=True), 1):
        yield f"Table 9: fitted error {number} in %", *beside(*pair)
    for see, published in ((0, "0.167"), (0.035, "0.181"), (0.07, "0.218"), (0.1, "0.260")):
        yield f"Table 10: U in % for an SEE of {see} %", *beside(published, combined_uncertainty(see))
    for bar, kelvin, ratio, shown in (
        (1.00755, 292.05, 1.0, "0.93002"),
        (1.01805, 296.21, 1.0006, "0.92596"),
    ):
        ours = Conversion("PT", base_temperature=273.15, compressibility_ratio=ratio).factor(
            bar * 1e5, kelvin
        )
        yield f"C of a real EK260 at {bar} bar and {kelvin} K, with K = {ratio}", *beside(shown, ours)


def stages(_):
    for gas, title, expected in (
        (meters.Ideal(), "ideal gas", ("0.032", "0.078")),
        (meters.REAL, "ISO gas 1 at 50 bar and 20 °C", ("0.041", "0.088")),
    ):
        for sensors, text in zip(("a pressure difference", "two absolute sensors"), expected, strict=True):
            ours = meters.bremser_stage(gas, differential="difference" in sensors).error().u
            yield f"u of one stage: {title}, {sensors}", *beside(text, 100 * ours)
    meter, cooling = meters.meter(50 / 3600), LinePack(Uncertain(2.0), Uncertain(0.0), Uncertain(-0.1), 120.0)
    ours = MassBalance(meters.Ideal(), meter, [ReferenceReading(meter, meters.curve(0.0))], cooling).value()
    yield "Line pack of 0.1 K in 2 m³, at 50 m³/h over 120 s", *beside("0.041", 100 * ours)


def published_lap(_):
    """Van der Grinten and van der Spek, OIML Bulletin LV (1), 2014, table I, through the command."""
    folder = ROOT / "examples" / "logs" / "published-lap"
    with TemporaryDirectory() as scratch:
        files = folder / "log.csv", "--mapping", folder / "mapping.toml", "--db", Path(scratch, "none.db")
        result = gascal("import-log", *files, "--dry-run", "--json").json
    (point,), check = result["points"], result["meters"][0]["monte_carlo"]
    budget = {line["source"]: line["u_pct"] for line in point["budget"]}
    yield "Error of the meter", *beside("-0.175", point["error_pct"])
    yield "u", *beside("0.146", check["u_linear_pct"])
    yield "U", *beside("0.29", point["expanded_uncertainty_pct"])
    yield "95 % interval by Monte Carlo, lower end", *beside("-0.46", check["interval_pct"][0])
    yield "Its upper end", *beside("0.11", check["interval_pct"][1])
    for title, source, published in (
        ("the first reference's error", "certificate Table I of Reference 1", "0.10"),
        ("the second reference's error", "certificate Table I of Reference 2", "0.097"),
        ("the meter's temperature", "t_meter: certificate", "0.035"),
        ("the first reference's temperature", "t_first: certificate", "0.018"),
        ("the second reference's temperature", "t_second: certificate", "0.017"),
        ("the meter's pressure", "p_meter: certificate", "0.0061"),
    ):
        yield f"u from {title}", *beside(published, budget[source])


def flow_coefficients(shared):
    table = example(shared, "cfr1065_venturi")["critical_flow_coefficient"]
    for index, beta in enumerate(table["beta"]):
        cells = []
        for kappa, published in table["published"].items():
            gas = nozzles.PerfectGas(float(kappa))
            ours = nozzles.molar_flux(gas, beta, 1e5, 300) * math.sqrt(gas.molar_mass * nozzles.R * 300) / 1e5
            cells += beside(f"{published[index]:.4f}", ours)
        yield f"{beta:g}", *cells


def nozzle_flows(shared):
    case = example(shared, "cfr1065_venturi")["critical_molar_flow"]
    ours = case["Cd"] * case["A"] * nozzles.molar_flux(nozzles.PerfectGas(1.399), 0.7, case["p"], case["T"])
    yield "40 CFR 1065.642: molar flow in mol/s", *beside(case["published"]["n"], ours)
    for log_re, kpa in ((4.97, 99), (5.53, 348), (6.03, 1115), (6.18, 1575), (6.28, 2028)):
        ours = nozzles.pressure_for(10**log_re, nozzles.AIR, Geometry(0.007453), 293.15)
        yield f"Li et al., Table 8: kPa of air for log Re = {log_re}", *beside(kpa, ours / 1000, 0)


def harmonised(_):
    for reynolds, total, r, reference, after in TABLE_3:
        inputs = f"{reynolds / 1e6:g}e6; {total:.2f}, {r:.2f}, {reference:.2f}"
        yield inputs, *beside(f"{after:.2f}", harmonised_uncertainty(total, r, reference))


TABLES = {
    "Converters | Published | gascal": vcds,
    "Meters, in % | Expected | gascal": stages,
    "A published lap, in % | Published | gascal": published_lap,
    "β | κ = 1.385, published | gascal | κ = 1.399, published | gascal": flow_coefficients,
    "Nozzles | Published | gascal": nozzle_flows,
    "Re; U, r, U(HRV) | U after harmonising in %, published | gascal": harmonised,
}
