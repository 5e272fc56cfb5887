"""Youden, drift and the F test, from numbers and tables."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from GTC import uncertainty, ureal
from openpyxl import load_workbook
from pypdf import PdfReader
from scipy import stats
from statsmodels.stats.multitest import multipletests

from analysis.comparison.combinations import LapError, compare_combinations
from analysis.comparison.drift import CalibratedValue, analyse_drift
from analysis.comparison.youden import ELLIPSE_SIGMAS, MeterPair, analyse_youden
from analysis.uncertainty import Source, Uncertain
from tests.lab import gascal

EXAMPLES = Path(__file__).parents[4] / "examples" / "comparisons"
PAIRS = ["lab,meter_1,meter_2", "A,1,2", "B,2,2", "C,4,5", "D,5,3"]
VALUES = ["standard,campaign,reynolds,error [%],u [%]", "S,2021,1e6,0.1,0.05", "S,2024,1e6,0.2,0.05"]
LAPS = ["combination,lap,error [%]", "A,1,0.10", "A,2,0.12", "B,1,0.10", "B,2,0.11"]


@pytest.fixture
def compare(tmp_path):
    def run(command, lines, *flags):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return gascal("compare", command, path, "--json", *flags)

    return run


@pytest.mark.parametrize("unit", ["", " [%]", " [ppm]"])
def test_youden_answers_in_the_columns_own_unit(compare, unit):
    """By hand: cov = 5/3, and the differences -1, 0, -1, 2 have the variance 2."""
    result = compare("youden", [f"lab,meter_1{unit},meter_2{unit}", *PAIRS[1:]]).json
    found = [result[key] for key in ("sigma_common", "sigma_meter", "sigma_facility")]
    assert found == pytest.approx([(5 / 3) ** 0.5, 1, (5 / 6) ** 0.5])
    assert result["unit"] == unit.strip(" []")


def test_meters_that_move_against_each_other_have_nothing_in_common(compare):
    done = compare("youden", [PAIRS[0], "A,1,3", "B,2,2", "C,3,1", "D,4,"])
    assert (done.json["sigma_common"], done.json["count"]) == (0, 3)
    assert "given as zero" in done.stderr
    assert "Pair 4, of D, is left out" in done.stderr


def test_the_trend_and_the_groups_agree_with_statsmodels_and_pandas():
    path = EXAMPLES / "simulated-youden.csv"
    table = pd.read_csv(path).set_axis(["lab", "group", "re", "one", "two"], axis=1)
    design = sm.add_constant(np.log10(table.re / 1e6))
    line = sm.OLS(pd.concat([table.one, table.two]), pd.concat([design, design])).fit().params
    rest = table[["one", "two"]].sub(design @ line, axis=0)
    result = gascal("compare", "youden", path, "--json").json
    assert [result["trend"]["a0"], result["trend"]["a1"]] == pytest.approx(list(line))
    parts = [rest, *(rest[table.group == group["group"]] for group in result["groups"])]
    assert len(parts) == 4
    for found, part in zip([result, *result["groups"]], parts, strict=True):
        assert found["sigma_common"] ** 2 == pytest.approx(part.one.cov(part.two))
        assert found["sigma_meter"] ** 2 == pytest.approx((part.one - part.two).var() / 2)
        assert found["mean_2"] == pytest.approx(part.two.mean())
    kept = gascal("compare", "youden", path, "--no-trend", "--json").json
    assert kept["sigma_common"] ** 2 == pytest.approx(table.one.cov(table.two))


@pytest.mark.parametrize(("sigmas", "label"), [(2, 86.5), (ELLIPSE_SIGMAS, 95.4)])
def test_an_ellipse_holds_what_its_label_says_and_planted_sigmas_come_back(sigmas, label):
    rng, count = np.random.default_rng(1), 10_000
    reynolds = 10 ** rng.uniform(5, 7, count)
    facilities = rng.normal(0, 0.031, count) - rng.normal(0, 0.031, count) + 0.1 * np.log10(reynolds)
    values = facilities[:, None] + rng.normal(0, [0.015, 0.032], (count, 2))
    result = analyse_youden(
        [MeterPair("A", *v, None, re) for v, re in zip(values, reynolds, strict=True)], sigmas=sigmas
    )
    assert (result.sigma_facility, result.sigma_meter) == pytest.approx((0.031, 0.025), rel=0.03)
    shape = result.ellipse
    turned = np.array(
        [complex(p.residual_1 - result.mean_1, p.residual_2 - result.mean_2) for p in result.points]
    )
    turned *= np.exp(-1j * math.radians(shape.angle_deg))
    inside = np.hypot(turned.real / shape.semi_major, turned.imag / shape.semi_minor) <= 1
    assert round(result.ellipse_coverage_pct, 1) == label
    assert 100 * inside.mean() == pytest.approx(label, abs=1)


def test_anonymised_youden_hides_even_short_names(compare, tmp_path):
    rows = ["lab,group,meter_1,meter_2", "Qx,Qx,1,2", "Zy,Zy,2,2", "Northern,Northern 2024,4,5", "Wq,Wq,1,"]
    done = compare("youden", rows, "--anonymise", tmp_path / "key.csv")
    assert done.json["count"] == 3
    assert not any(name in done.stdout + done.stderr for name in ("Qx", "Zy", "Northern", "Wq"))


def test_drift_agrees_with_gtc(compare):
    errors = {
        ("S1", 2024): 0.25,
        ("S2", 2024): 0.06,
        ("S3", 2024): -0.1,
        ("S1", 2021): 0.1,
        ("S2", 2021): 0,
        ("S3", 2021): -0.1,
    }
    us = {"S1": 0.05, "S2": 0.06, "S3": 0.08}
    rows = [VALUES[0], *(f"{name},{year},1e6,{e},{us[name]}" for (name, year), e in errors.items())]
    (step,) = compare("drift", rows, "--u-shared", "0.03 %", "--u-campaign", "0.02 %").json["steps"]
    shared, campaigns = ureal(0, 0.03), {year: ureal(0, 0.02) for year in (2021, 2024)}
    values = {
        (name, year): ureal(e, (us[name] ** 2 - 0.0013) ** 0.5) + shared + campaigns[year]
        for (name, year), e in errors.items()
    }
    changes = [values[name, 2024] - values[name, 2021] for name in us]
    common = sum(changes) / 3
    (point,) = step["points"]
    found = [point["common"], *point["standards"], *(each["residual"] for each in point["standards"])]
    for own, expected in zip(found, [common, *changes, *(each - common for each in changes)], strict=True):
        assert (own["change_pct"], own["expanded_uncertainty_pct"]) == pytest.approx(
            (expected.x, 2 * uncertainty(expected))
        )
    assert (step["earlier"], step["later"], step["beyond_u"]) == ("2021", "2024", 1)


def test_drift_interpolates_in_log_re_and_averages_no_uncertainty_away(compare):
    rows = [VALUES[0], "S,old,1e5,0,0.04", "S,old,1e7,0.2,0.08", "S,new,1e6,0.3,0.08", "T,new,1e6,0,0.08"]
    done = compare("drift", rows)
    (point,) = done.json["steps"][0]["points"]
    (change,) = point["standards"]
    assert (change["change_pct"], change["expanded_uncertainty_pct"]) == pytest.approx((0.2, 0.2))
    assert (point["common"], change["residual"]) == (None, None)
    assert "T is left out" in done.stderr
    backwards = compare("drift", rows, "--campaign", "new", "--campaign", "old").json
    assert backwards["steps"][0]["points"][0]["standards"][0]["change_pct"] == pytest.approx(-0.2)


def test_stable_standards_exceed_their_u_about_once_in_twenty():
    rng = np.random.default_rng(2)
    values = []
    for point in range(400):
        prover = Uncertain(rng.normal(0, 5e-4)).plus(Source("prover"), 5e-4)
        for year in ("2021", "2024"):
            transfer = prover + Uncertain(rng.normal(0, 2e-4)).plus(Source(year), 2e-4)
            for name in "ABCD":
                own = Uncertain(rng.normal(0, 3e-4)).plus(Source(name + year), 3e-4)
                values.append(CalibratedValue(name, year, str(point), transfer + own))
    (step,) = analyse_drift(values).steps
    changes = [each for point in step.points for each in point.standards]
    for shifts in (changes, [each.residual for each in changes], [point.common for point in step.points]):
        assert 0.02 < np.mean([each.en > 1 for each in shifts]) < 0.075


def test_the_f_test_agrees_with_scipy_and_statsmodels():
    rng = np.random.default_rng(3)
    laps = {
        name: 1e-3 + s * stats.zscore(rng.normal(size=n), ddof=1) + s
        for name, s, n in (("A", 5e-5, 12), ("B", 2e-4, 7), ("C", 7e-5, 9))
    }
    (point,) = compare_combinations([LapError(name, e) for name in laps for e in laps[name]]).points
    expected = []
    for test in point.tests:
        one, other = laps[test.larger], laps[test.smaller]
        f, law = one.var(ddof=1) / other.var(ddof=1), stats.f(len(one) - 1, len(other) - 1)
        expected.append(2 * min(law.sf(f), law.cdf(f)))
        assert (test.f, test.p_value) == pytest.approx((f, expected[-1]))
        assert test.mean_difference_pct == pytest.approx(100 * (one.mean() - other.mean()))
    rejected, adjusted = multipletests(expected, method="holm")[:2]
    assert [test.adjusted_p_value for test in point.tests] == pytest.approx(adjusted)
    assert [test.differs for test in point.tests] == list(rejected) == [True, True, False]
    first = point.combinations[0]
    ends = [
        first.s_pct * (11 / quantile) ** 0.5 for quantile in (21.920, 3.816)
    ]  # from a table of chi-squared
    assert first.s_range_pct == pytest.approx(ends, rel=1e-4)


def test_equal_scatter_raises_a_false_alarm_about_once_in_twenty():
    rng = np.random.default_rng(4)
    laps = [
        LapError(name, error, str(point))
        for point in range(800)
        for name, count in (("A", 4), ("B", 9))
        for error in rng.normal(0, 1e-4, count)
    ]
    assert 0.03 < np.mean([point.tests[0].differs for point in compare_combinations(laps).points]) < 0.07


def test_neither_another_flow_nor_a_shift_between_series_counts_as_scatter(compare):
    rows = [
        "q [m3/h],combination,series,error [%]",
        "100,A,1,0.10",
        "101,A,1,0.12",
        "100,A,2,0.50",
        "99,A,2,0.52",
    ]
    done = compare(
        "combinations", [*rows, "100,B,1,0.10", "100,B,1,0.11", "200,B,1,0.7", "200,B,1,0.9", "100,C,1,0.1"]
    )
    ((test,),) = [point["tests"] for point in done.json["points"]]
    assert (test["f"], test["dof"]) == (pytest.approx(4), [2, 1])
    assert "B is left out at 200 m3/h" in done.stderr
    assert "C is left out at 100 m3/h" in done.stderr


@pytest.mark.parametrize(
    ("command", "shown"),
    [("youden", "95.4 %"), ("drift", "G250-2"), ("combinations", "DIFFERS")],
)
def test_each_example_gives_its_documents(tmp_path, command, shown):
    pdf, xlsx = tmp_path / "out.pdf", tmp_path / "out.xlsx"
    done = gascal("compare", command, EXAMPLES / f"simulated-{command}.csv", "--out", pdf, "--out", xlsx)
    assert done.status == 0
    assert shown in "".join(page.extract_text() for page in PdfReader(pdf).pages)
    assert len(load_workbook(xlsx).sheetnames) > 2


@pytest.mark.parametrize(
    ("command", "lines", "flags", "words"),
    [
        ("youden", PAIRS[:2], (), ["row 2", "three"]),
        ("youden", [*PAIRS, PAIRS[1]], (), ["row 2", "row 6"]),
        ("youden", ["lab,meter_1 [%],meter_2", *PAIRS[1:]], (), ["meter_2", "one unit"]),
        ("youden", ["lab,meter_1,meter_2,group", "A,1,2,x", "B,2,2,", "C,3,1,x"], (), ["row 3", "group"]),
        ("youden", PAIRS, ("--trend",), ["Reynolds"]),
        ("youden", PAIRS, ("--between", "facilities"), ["--between"]),
        ("youden", PAIRS, ("--ellipse-sigmas", "nan"), ["--ellipse-sigmas"]),
        ("drift", [*VALUES, "S,2024,1e6,0.3,0.05"], (), ["row 3", "row 4"]),
        ("drift", [*VALUES, "S,2024,2e6,0.3,0"], (), ["row 4", "column u"]),
        ("drift", VALUES, ("--u-shared", "0.06 %"), ["row 2", "row 3", "--u-shared"]),
        ("drift", VALUES[:2], (), ["two campaigns"]),
        ("drift", [*VALUES[:2], "S,2024,5e6,0.2,0.05"], (), ["S is left out", "no overlap"]),
        ("drift", VALUES, ("--campaign", "2022"), ["2022", "2021, 2024"]),
        ("drift", VALUES, ("--reynolds", "5e6"), ["covers none"]),
        ("drift", VALUES, ("--register",), ["Leave out the tables"]),
        ("drift", [line.rpartition(",")[0] for line in VALUES], (), ["row 2", "no uncertainty"]),
        ("combinations", LAPS[:3], (), ["only combination"]),
        ("combinations", [*LAPS, "B,2,0.13"], (), ["row 5", "row 6"]),
        ("combinations", [*LAPS[:4], "B,2,0.10"], (), ["B is left out"]),
        ("combinations", LAPS, ("--significance", "95 %"), ["--significance"]),
    ],
)
def test_bad_input_is_named(compare, command, lines, flags, words):
    done = compare(command, lines, *flags)
    assert done.status == 2
    assert all(word in done.stderr for word in words), done.stderr


def test_a_change_of_exactly_its_u_does_not_exceed_it():
    for start in np.linspace(0, 0.003, 31):
        values = [
            CalibratedValue("S", name, "1", Uncertain(start + change).plus(Source(name), u))
            for name, change, u in (("old", 0, 3e-4), ("new", 1e-3, 4e-4))
        ]
        assert analyse_drift(values).steps[0].beyond_u == 0


@pytest.mark.parametrize("command", ["youden", "drift", "combinations", "nozzle"])
def test_a_report_names_its_input(command):
    (table,) = EXAMPLES.glob(f"simulated-{command}*.csv")
    assert table.name in gascal("compare", command, table).stdout
