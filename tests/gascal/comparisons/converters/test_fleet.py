import math
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook
from statsmodels.stats.proportion import proportion_confint

from analysis.comparison.fleet import ConverterTest, survey_fleet
from analysis.uncertainty import Uncertain
from analysis.vcd.curve import evaluate_points
from analysis.vcd.limits import Limits
from analysis.vcd.points import point_from_error
from tests.lab import gascal

EXAMPLE = Path(__file__).parents[4] / "examples" / "comparisons" / "simulated-fleet.csv"
HEADER = "model,serial,p [bar],t [degC],error [%]"
P, T = np.array([(p, t) for t in (0.0, 15, 30) for p in (1.0, 3.25, 5.5, 7.75, 10)]).T
NINE = np.isin(P, (1, 5.5, 10))
# Cimerman's Table 6: the cumulative counts, and the size of the sample.
TABLE_6 = {
    "M1": (13, 20, 28, 30, 30),
    "M2": (1, 7, 10, 13, 13),
    "M3": (13, 20, 21, 22, 22),
    "M4": (17, 26, 28, 30, 30),
    "M5": (0, 1, 10, 16, 20),
    "M6": (9, 13, 13, 13, 13),
    "M7": (16, 16, 16, 16, 16),
    "M8": (5, 5, 5, 5, 5),
}


def design(p, t):
    return np.column_stack([np.ones_like(p), t, p, t * p, t**2, p**2])


def with_see(see, seed=0):
    """Errors in % whose residuals, by statsmodels, have exactly this SEE."""
    residuals = sm.OLS(np.random.default_rng(seed).normal(size=15), design(P, T)).fit().resid
    return 0.1 - 0.02 * P + 0.001 * T + residuals * see * 3 / np.linalg.norm(residuals)


def converter(model, serial, errors, tested=""):
    points = [
        point_from_error(n, p * 1e5, t + 273.15, Uncertain(e / 100), 0.005)
        for n, (p, t, e) in enumerate(zip(P, T, errors, strict=True), 1)
    ]
    return ConverterTest(model, serial, evaluate_points(points, "PTZ", Limits()), tested, tested)


def rows(model, serial, errors, more=""):
    return [f"{model},{serial},{p},{t},{e}{more}" for p, t, e in zip(P, T, errors, strict=True)]


def fleet(tmp_path, lines, *flags, header=HEADER):
    (tmp_path / "fleet.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return gascal("compare", "fleet", tmp_path / "fleet.csv", "--json", *flags)


def test_tables_6_and_7_from_a_fleet_with_the_papers_counts():
    tests = []
    for model, counts in TABLE_6.items():
        sees = np.repeat([0.0349, 0.0351, 0.0749, 0.0751, 0.154], np.diff([0, *counts]))
        tests += [converter(model, str(n), with_see(see, n)) for n, see in enumerate(sees)]
    result = survey_fleet(tests, without=["m5"])
    assert {m.model: (*(c.count for c in m.classes), m.count) for m in result.models} == TABLE_6
    shares = {m.model: [round(c.share_pct, 2) for c in m.classes] for m in result.models}
    assert shares["M1"] == [43.33, 66.67, 93.33, 100]
    assert shares["M2"] == [7.69, 53.85, 76.92, 100]
    assert shares["M3"] == [59.09, 90.91, 95.45, 100]
    assert shares["M4"] == [56.67, 86.67, 93.33, 100]
    assert shares["M5"] == [0, 5, 50, 80]
    assert shares["M6"] == [69.23, 100, 100, 100]  # misprinted as 96.23
    table_7 = [(c.count, round(c.share_pct, 2)) for c in result.total_without.classes]
    assert table_7 == [(74, 57.36), (107, 82.95), (121, 93.8), (129, 100)]
    assert (result.total.count, result.total.worst.see_pct) == (149, pytest.approx(0.154))


def test_table_9_as_the_subset_of_15_points(tmp_path, shared):
    nine = np.loadtxt(shared / "reference" / "vcd_m7_nine_points.csv", delimiter=",", skiprows=1)
    lines = [f"M7,5,{p},{t},{e}" for p, t, e in nine]
    lines += [f"M7,5,{p},{t},-0.05" for p in (3.24, 7.74) for t in (0, 15, 30)]  # the paper omits these six
    (unit,) = fleet(tmp_path, lines).json["units"]
    found = unit["nine_points"]
    assert (round(found["see_pct"], 4), round(found["r2"], 5)) == (0.0122, 0.99001)
    published = [0.069, -0.078, -0.081, 0.069, -0.078, -0.081, 0.072, -0.074, -0.078]
    assert [round(p["fitted_9_pct"], 3) for p in unit["refit"] if p["in_subset"]] == published


def test_fits_and_the_agreement_of_subsets_against_statsmodels(tmp_path):
    rng = np.random.default_rng(4)
    errors = {str(n): rng.normal(rng.uniform(0.36, 0.48), 0.035, 15) for n in range(60)}
    lines = [row for serial, each in errors.items() for row in rows("X", serial, each)]
    result = fleet(tmp_path, rng.permutation(lines)).json
    pairs = {"verdict": [], "suitability": []}
    for unit in result["units"]:
        e = errors[unit["serial"]]
        full, nine = sm.OLS(e, design(P, T)).fit(), sm.OLS(e[NINE], design(P, T)[NINE]).fit()
        for found, fit in ((unit, full), (unit["nine_points"], nine)):
            expected = math.sqrt(fit.scale), fit.rsquared, fit.f_pvalue
            assert (found["see_pct"], found["r2"], found["significance_f"]) == pytest.approx(expected, 1e-9)
        apart = np.abs(nine.predict(design(P, T)) - full.fittedvalues).max()
        assert unit["largest_difference_pct"] == pytest.approx(apart, 1e-9)
        pairs["verdict"].append((e[NINE].max() <= 0.5, e.max() <= 0.5))
        pairs["suitability"].append((nine.scale <= 0.035**2, full.scale <= 0.035**2))
    for name, each in pairs.items():
        found, same = result["total"]["nine_points"][name], sum(a == b for a, b in each)
        assert found["same"] == same < 60
        assert found["accepted_by_9_only"] == each.count((True, False)) > 0
        assert found["accepted_by_15_only"] == each.count((False, True))
        interval = 100 * np.array(proportion_confint(same, 60, method="beta"))
        assert found["share_interval_pct"] == pytest.approx(interval)


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.sampled_from("AaB"), st.sampled_from("123"), st.floats(0.001, 0.2)),
        min_size=1,
        max_size=6,
    )
)
def test_every_test_is_counted_or_listed_and_the_latest_stands(drawn):
    tests = [converter(m, s, with_see(see), f"202{n}") for n, (m, s, see) in enumerate(drawn)]
    latest = {(model.upper(), serial): see for model, serial, see in drawn}
    result = survey_fleet(tests[::-1])
    assert {(u.model.upper(), u.serial): u.see_pct for u in result.units} == pytest.approx(latest)
    assert len(result.left_out) == len(drawn) - len(latest)
    for group in result.models:
        own = [see for (model, _), see in latest.items() if model == group.model.upper()]
        assert (group.best.see_pct, group.worst.see_pct) == pytest.approx((min(own), max(own)))
    assert survey_fleet(tests, every_test=True).total.count == len(drawn)


def test_an_incomplete_test_leaves_the_earlier_one_standing(tmp_path):
    lines = rows("X", "1", with_see(0.02), ",2024-05-01") + rows(
        "X", "1", ["", *with_see(0.06)[1:]], ",2025-05-01"
    )
    lines += rows("X", "2", with_see(0.02), ",")[1:]
    result = fleet(tmp_path, lines, header=HEADER + ",date").json
    assert {unit["serial"]: unit["tested"] for unit in result["units"]} == {"1": "2024-05-01", "2": None}
    assert [each["reason"][:19] for each in result["left_out"]] == ["Incomplete: point 1"]
    assert "neither 9 nor 15 points, and are counted: 2 (14)" in result["warnings"][-1]


def test_threshold_conditions_and_uncertainty_change_the_decisions(tmp_path):
    def decided(expanded, *flags):
        lines = rows("X", "1", with_see(0.04) + 0.6, f",{expanded}")
        (unit,) = fleet(tmp_path, lines, *flags, header=HEADER + ",U [%]").json["units"]
        return unit["verdict"], unit["suitable"]

    assert decided(0.05) == ("fail", False)
    assert decided(0.05, "--conditions", "rated", "--see-threshold", "0.05 %") == ("pass", True)
    assert decided(0.4, "--conditions", "rated") == ("inconclusive", False)


GOOD = rows("X", "1", with_see(0.02))


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ([*GOOD, "x,1,1.001,0.1,0.1"], (), "row 17: these are the same point of 1"),
        ([*GOOD, "X,1,,50,0.1"], (), "row 17, column p: is empty"),
        ([*GOOD, "X,,5,50,0.1"], (), "row 17, column serial: is empty"),
        (GOOD[:5], (), "No device has a surface"),
        (GOOD, ("--without", "Y"), "no model 'Y'"),
        (GOOD, ("--without", "X"), "Keep at least one"),
        (GOOD, ("--see-threshold", "0 %"), "--see-threshold"),
        (GOOD, ("--see-threshold", "0.035"), "--see-threshold"),
    ],
)
def test_bad_input(tmp_path, lines, flags, message):
    outcome = fleet(tmp_path, lines, *flags)
    assert (outcome.status, message in outcome.stderr) == (2, True), outcome.stderr


def test_a_date_that_could_be_read_two_ways_is_refused(tmp_path):
    outcome = fleet(tmp_path, [line + ",01/02/2025" for line in GOOD], header=HEADER + ",date")
    assert (outcome.status, "row 2, column date" in outcome.stderr) == (2, True)


def test_the_example_in_every_format(tmp_path):
    pdf, xlsx = tmp_path / "fleet.pdf", tmp_path / "fleet.xlsx"
    outcome = gascal("compare", "fleet", EXAMPLE, "--without", "Sim-C", "--full", "--out", pdf, "--out", xlsx)
    for text in ("All but Sim-C", "Tested again", "T-only", "Fit 15 [%]"):
        assert text in outcome.stdout
    assert pdf.read_bytes().startswith(b"%PDF")
    book = load_workbook(xlsx)
    assert (book["units"].max_row, book["units.refit"].max_row) == (1 + 13, 1 + 12 * 15)
