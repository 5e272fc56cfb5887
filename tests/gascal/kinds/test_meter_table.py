import csv
import re

import numpy as np
import pytest
import statsmodels.api as sm

from analysis.conformity.rules import RULES_FOLDER
from tests.lab import gascal

FLOWS = np.array([32.5, 65, 130, 162.5, 260, 455, 650])
ERRORS = np.array([0.41, 0.27, 0.12, 0.11, 0.05, 0.06, 0.02])


def table(tmp_path, rows=7, u=None, **columns):
    columns = (
        {"q [m3/h]": FLOWS, "reynolds": FLOWS * 6000, "error [%]": ERRORS}
        | ({"u [%]": [u] * 7} if u else {})
        | columns
    )
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    (tmp_path / "t.csv").write_text("\n".join(lines[: rows + 1]), encoding="utf-8")
    return tmp_path / "t.csv"


def evaluate(path, *flags):
    return gascal("evaluate", "meter", path, "--qmax", "650 m3/h", "--json", *flags)


DESIGN = np.vander(np.log10(FLOWS * 6000 / 1e6), 3, increasing=True)


def test_generalised_fit_agrees_with_statsmodels(tmp_path):
    fit = evaluate(table(tmp_path, u=0.03), "--degree", 2, "--u-common", "0.05 %").json["fit"]
    theirs = sm.GLS(ERRORS, DESIGN, sigma=0.03**2 * np.eye(7) + 0.05**2).fit()
    assert fit["coefficients"] == pytest.approx(theirs.params)
    assert np.array(fit["covariance"]) == pytest.approx(theirs.normalized_cov_params)


def test_without_u_the_residuals_scale_the_fit_and_the_common_part_stays(tmp_path):
    fit = evaluate(table(tmp_path), "--degree", 2, "--u-common", "0.05 %").json["fit"]
    assert np.array(fit["covariance"]) == pytest.approx(
        sm.OLS(ERRORS, DESIGN).fit().cov_params() + np.diag([0.05**2, 0, 0])
    )


def test_weighted_mean_error_by_oiml_weights(tmp_path):
    weights = [0.05, 0.1, 0.2, 0.25, 0.4, 0.7, 0.4]
    assert evaluate(table(tmp_path)).json["wme_pct"] == pytest.approx(np.average(ERRORS, weights=weights))


@pytest.mark.parametrize("family", ["log_reynolds", "log_flow", "flow", "inverse_flow", "straatsma"])
def test_each_family_reaches_the_pdf(tmp_path, family):
    outcome = evaluate(table(tmp_path, u=0.03), "--family", family, "--out", tmp_path / "r.pdf")
    assert outcome.json["fit"]["family"] == family
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("shift", "flags", "status"),
    [(0, [], 0), (0.32, [], 4), (0.25, [], 0), (0.25, ["--decision", "guard_band"], 4)],
)
def test_rules_and_guard_bands(tmp_path, shift, flags, status):
    path = table(tmp_path, u=0.01, **{"error [%]": ERRORS + shift})
    assert (
        evaluate(path, "--rules", "en12261", "--qmin", "32.5 m3/h", "--u-common", "0.05 %", *flags).status
        == status
    )


def test_too_few_points_are_an_error(tmp_path):
    outcome = evaluate(table(tmp_path, rows=3), "--degree", 2)
    assert (outcome.status, "points" in outcome.stderr) == (2, True)


def test_a_published_curve_with_re_in_millions(shared, tmp_path):
    source = shared / "reference" / "gas_meter_error_curve.csv"
    flags = ["--qmax", "2500 m3/h", "--json"]
    refused = gascal("evaluate", "meter", source, *flags)
    assert (refused.status, "reynolds [1e6]" in refused.stderr) == (2, True)
    rows = list(csv.DictReader(source.read_text(encoding="utf-8").splitlines()))
    body = "".join(
        f"{2500 * float(r['q_over_qmax'])},{r['reynolds']},{r['deviation_percent']}\n" for r in rows
    )
    (tmp_path / "t.csv").write_text("q [m3/h],reynolds [1e6],error [%]\n" + body, encoding="utf-8")
    found = gascal("evaluate", "meter", tmp_path / "t.csv", *flags).json
    assert (round(found["wme_pct"], 4), found["fit"]["reynolds_range"]) == (
        -0.0047,
        pytest.approx([5.9e5, 1.125e7]),
    )


@pytest.mark.parametrize("flags", [["--u-common", "0.9 %"], ["--cmc", "1.8 %"]])
def test_a_large_uncertainty_cannot_pass_without_a_column_u(tmp_path, flags):
    outcome = evaluate(table(tmp_path), "--rules", "en12261", "--qmin", "32.5 m3/h", *flags)
    assert (outcome.status, outcome.json["verdict"]) == (4, "inconclusive")


def printed(path, *flags):
    return " ".join(gascal("evaluate", "meter", path, "--qmax", "650 m3/h", *flags).stdout.split())


def test_no_printed_u_is_below_the_cmc(tmp_path):
    text = printed(table(tmp_path, u=0.01), "--cmc", "0.154 %")
    assert "+0.41 0.16 " in text and "all +0.08 0.16 " in text


def test_the_limits_are_printed_as_they_were_applied(tmp_path):
    rules = (RULES_FOLDER / "oiml-r137-1.toml").read_text(encoding="utf-8")
    rules = re.sub(r"\{ lower = .*\}", '{ lower = "0.25 %", upper = "0.25 %" }', rules)
    (tmp_path / "own.toml").write_text(rules, encoding="utf-8")
    flags = "--rules", tmp_path / "own.toml", "--qmin", "32.5 m3/h", "--qt", "130 m3/h", "--in-service"
    text = printed(table(tmp_path, u=0.01), *flags)
    assert "+0.410 0.020 0.25 FAIL" in text and ", limits in service" in text
    assert re.search(r"all \+0\.\d+ \S+ 0\.4 \S+ PASS", text)  # the WME's own verdict


@pytest.mark.parametrize(("flows", "warns"), [([65, 260, 650] * 2, False), ([65, 260, 650, 648, 651], True)])
def test_uneven_repeats_get_a_warning_on_the_wme(tmp_path, flows, warns):
    rows = [f"{q},{q}e3,0.{n}" for n, q in enumerate(flows)]
    (tmp_path / "t.csv").write_text("\n".join(["q [m3/h],reynolds,error [%]", *rows]), encoding="utf-8")
    found = gascal("evaluate", "meter", tmp_path / "t.csv", "--qmax", "650 m3/h", "--json").json
    assert any("more weight in the WME" in each for each in found["warnings"]) == warns
