import numpy as np
import pytest
from pypdf import PdfReader

from analysis.nozzle import discharge_coefficient
from analysis.nozzle.calibration import CdPoint, NozzleCalibration
from gascal.kinds.nozzle.curve import calibration_sections
from tests.lab import gascal

RE = np.geomspace(1e5, 1e7, 8).round()
CD = discharge_coefficient(RE, 0.9989, 3.55) + 5e-5 * np.array([1, -1] * 4)


def evaluate(tmp_path, *flags, rows=8, **columns):
    columns = {"reynolds": RE, "cd": CD} | columns
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    (tmp_path / "t.csv").write_text("\n".join(lines[: rows + 1]), encoding="utf-8")
    return gascal("evaluate", "nozzle", tmp_path / "t.csv", "--json", *flags)


def test_a_table_gives_its_curve_and_a_pdf(tmp_path):
    flags = "--a", "fitted", "--u-common", "0.04 %", "--out", tmp_path / "r.pdf"
    found = evaluate(tmp_path, *flags, **{"U [%]": [0.06] * 8}).json
    assert (found["fit"]["a"], found["fit"]["b_lam"]) == pytest.approx((0.9989, 3.55), rel=0.01)
    assert [point["fitted_cd"] for point in found["points"]] == pytest.approx(CD, abs=1e-4)
    assert found["points"][0]["expanded_uncertainty_pct"] == pytest.approx(0.1)
    assert found["warnings"] == []
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages)
    assert f"{found['fit']['b_lam']:.4f}" in text


def test_without_a_column_u_the_residuals_give_the_scatter(tmp_path):
    bare, common = evaluate(tmp_path).json, evaluate(tmp_path, "--u-common", "0.05 %").json
    assert (bare["points"][0]["expanded_uncertainty_pct"], "--u-common" in bare["warnings"][0]) == (
        None,
        True,
    )
    assert (common["fit"]["chi2"], common["fit"]["b_lam"]) == (None, bare["fit"]["b_lam"])
    assert min(each["expanded_uncertainty_pct"] for each in common["points"] + common["fit"]["band"]) > 0.1


def test_empirical_curves_by_name_and_by_file(tmp_path):
    points = evaluate(tmp_path, "--empirical", "accurate-toroidal-2005").json["points"]
    assert [points[0]["empirical_cd"], points[-1]["empirical_cd"]] == [
        pytest.approx(0.987710, abs=1e-6),
        None,
    ]
    (tmp_path / "own.toml").write_text("a = 1\nb = 3\nreynolds_range = [1e4, 1e8]", encoding="utf-8")
    points = evaluate(tmp_path, "--empirical", tmp_path / "own.toml").json["points"]
    assert [point["empirical_cd"] for point in points] == pytest.approx(1 - 3 / RE**0.5)


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        (["--a", "free"], {}, "--a: "),
        (["--a", "99.9"], {}, "0.9 to 1.1"),
        (["--kappa", "0.9"], {}, "--kappa: "),
        (["--empirical", "iso"], {}, "toroidal-2022"),
        (["--u-common", "-0.1 %"], {}, "--u-common: "),
        ([], {"rows": 1}, "at least 2 points"),
        ([], {"cd": 100 * CD}, "near 1"),
        ([], {"reynolds": RE / 1e6}, "reynolds [1e6]"),
        ([], {"u": [0.01] * 8}, "no unit"),
        ([], {"u [%]": [0.01] * 8, "U [%]": [0.02] * 8}, "Keep one"),
    ],
)
def test_bad_input(tmp_path, flags, table, cause):
    outcome = evaluate(tmp_path, *flags, **table)
    assert (outcome.status, cause in outcome.stderr) == (2, True), outcome.stderr


def test_a_point_without_a_result_is_shown_so():
    (section,) = calibration_sections(NozzleCalibration(points=(CdPoint(number=3),)))
    assert section.blocks[0].rows == [["3", "no result"]]


@pytest.mark.parametrize(
    ("flags", "method"), [([], "random_effects"), (["--fit", "generalised"], "generalised")]
)
def test_a_table_that_no_curve_follows_says_so(tmp_path, flags, method):
    columns = {"cd": CD + 2e-3 * np.log10(RE / 1e6) ** 2, "u [%]": [0.01] * 8}
    found = evaluate(tmp_path, "--a", "fitted", "--u-common", "0.02 %", *flags, **columns).json
    assert (found["fit"]["method"], found["fit"]["follows_points"]) == (method, False)
    assert "cannot follow" in found["warnings"][-1]
    assert found["interpolation_band"][0]["cd"] == pytest.approx(columns["cd"][0])
