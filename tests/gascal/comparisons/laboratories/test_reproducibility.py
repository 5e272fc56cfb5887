import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from analysis.comparison.reproducibility import one_way_anova
from tests.lab import gascal

EXAMPLES = Path(__file__).parents[4] / "examples" / "comparisons"


def compare(folder, text, *flags):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return gascal("compare", "reproducibility", folder / "t.csv", "--json", *flags)


@pytest.mark.parametrize(("name", "digits"), [("SiRstv", 13), ("AtmWtAg", 10)])
def test_nist(shared, tmp_path, name, digits):
    data = json.loads((shared / "reference" / "nist_strd_anova.json").read_text(encoding="utf-8"))[name]
    found, certified = one_way_anova(list(data["groups"].values())), data["certified"]
    expected = [certified[key] for key in ("ms_between", "ms_within", "F", "residual_sd")]
    assert [found.ms_between, found.ms_within, found.f, found.s_r] == pytest.approx(expected, 10**-digits, 0)
    assert (found.dof_between, found.dof_within) == (certified["df_between"], certified["df_within"])

    rows = "".join(f"1,{series},{x}\n" for series, values in data["groups"].items() for x in values)
    result = compare(tmp_path, "point,series,error [%]\n" + rows).json
    between = (expected[0] - expected[1]) / len(data["groups"]["1"])
    total = math.sqrt(between + expected[1])
    keys = "s_r_pct", "s_between_pct", "s_reproducibility_pct", "limit_pct"
    wanted = [expected[3], math.sqrt(between), total, math.sqrt(8) * total]
    assert [result["points"][0][key] for key in keys] == pytest.approx(wanted, 1e-8, 0)
    assert "beyond 50 %" in result["warnings"][0]


def test_unbalanced_series_agree_with_scipy_and_recover_the_variances():
    random = np.random.default_rng(5)
    draws = [[random.normal(random.normal(0, 3), 1, n).tolist() for n in (1, 2, 3, 14)] for _ in range(2000)]
    found = [*map(one_way_anova, draws)]
    for series, anova in zip(draws[:10], found, strict=False):
        assert (anova.f, anova.p_value) == pytest.approx(tuple(stats.f_oneway(*series)))
    # The mean length, 5, in place of n0 would give 5.7.
    assert np.mean([each.s_between**2 for each in found]) == pytest.approx(9, rel=0.06)
    assert np.mean([each.s_r**2 for each in found]) == pytest.approx(1, rel=0.03)


def test_series_closer_than_their_scatter_have_no_variance_between_them():
    found = one_way_anova([[-1, 1], [-1, 1]])
    assert (found.s_between, found.s_reproducibility) == pytest.approx((0, math.sqrt(2)))
    assert one_way_anova([[1, 1], [1, 1]]).s_reproducibility == 0


def test_thresholds_by_zone_include_the_transition_flow_in_the_low_one(tmp_path):
    series = ("a", 0), ("a", 0), ("b", 0.2), ("b", 0.2)
    text = "series,q [m3/h],error [%]\n" + "".join(f"{s},{q},{e}\n" for q in (310, 400) for s, e in series)
    result = compare(
        tmp_path, text, "--threshold", "0.3 %", "--threshold-low", "0.6 %", "--qt", "310 m3/h"
    ).json
    assert [point["limit_pct"] for point in result["points"]] == pytest.approx([0.4, 0.4])
    assert [each["verdict"] for each in (*result["points"], result)] == ["acceptable", "warning", "warning"]
    assert "--qt" in compare(tmp_path, text, "--threshold", "0.3 %", "--threshold-low", "0.6 %").stderr


def test_what_the_data_cannot_give_is_null_and_never_acceptable(tmp_path):
    text = "point,series,error [%]\n1,a,0\n1,b,0.1\n2,a,0\n2,a,0.1\n"
    result = compare(tmp_path, text, "--threshold", "1 %").json
    single, lonely = result["points"]
    assert (single["s_r_pct"], single["limit_pct"]) == (None, pytest.approx(0.2))
    assert (lonely["limit_pct"], lonely["missing"], result["verdict"]) == (None, ["b"], "incomplete")
    assert len(result["warnings"]) == 2


def test_neighbouring_flows_do_not_pass_for_repeats_without_a_word(tmp_path):
    text = "series,q [m3/h],error [%]\na,100,0\na,104,0.1\nb,100,0\nb,100,0.1\n"
    assert "rows of a that differ in q" in compare(tmp_path, text).json["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("point,series,error [%]\n1,a,0\n1,a,1\n", "row 3: no point was measured in two series"),
        ("point,error [%]\n1,0\n1,1\n", "no column 'series'"),
        ("point,series,error [%]\n1,a,0\n1,,1\n", "row 3, column series: is empty"),
        ("point,series,repeat,error [%]\n1,a,1,0\n1,a,1,1\n1,b,1,1\n", "row 3: these have the same series"),
    ],
)
def test_refusals(tmp_path, text, message):
    outcome = compare(tmp_path, text)
    assert outcome.status == 2
    assert message in outcome.stderr


def test_a_file_per_series_and_codes_for_their_names(tmp_path):
    paths = [tmp_path / "Alder.csv", tmp_path / "Birch.csv", tmp_path / "old" / "Alder.csv"]
    paths[2].parent.mkdir()
    for n, path in enumerate(paths):
        path.write_text(f"point,error [%]\n1,{n}\n1,{n}\n", encoding="utf-8")
    outcome = gascal("compare", "reproducibility", *paths[:2], "--anonymise", tmp_path / "key.csv", "--json")
    assert [each["series"] for each in outcome.json["points"][0]["series"]] == ["L01", "L02"]
    assert "Alder" not in outcome.stdout
    assert "Rename one" in gascal("compare", "reproducibility", *paths).stderr


def test_the_example(tmp_path):
    files = EXAMPLES / "simulated-repeat.csv", "--study", EXAMPLES / "simulated-study.toml"
    outcome = gascal("compare", "reproducibility", *files, "--out", tmp_path / "r.pdf")
    assert "SIMULATED" in outcome.stdout
    assert outcome.stdout.count("acceptable") == 7
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
