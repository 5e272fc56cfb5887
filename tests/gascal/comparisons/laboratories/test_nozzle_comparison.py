import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from openpyxl import load_workbook
from pypdf import PdfReader
from scipy import optimize

from analysis import InputError
from analysis.comparison.nozzles import ReportedCd, compare_nozzles
from analysis.nozzle.curve import a_of_b
from tests.gascal.comparisons.laboratories.simulated_nozzles import LABS, draw, li_cd, study
from tests.lab import Lab, gascal

EXAMPLE = Path(__file__).parents[4] / "examples" / "comparisons" / "simulated-nozzles.csv"
HEADER = "lab,nozzle,reynolds,cd,u [%]"
TWO = ["A,N,1e5,0.9879,0.05", "A,N,1e6,0.9956,0.05", "B,N,5e5,0.9941,0.05", "B,N,5e6,0.9951,0.05"]


def compare(tmp_path, rows, *flags, header=HEADER):
    path = tmp_path / "table.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return gascal("compare", "nozzle", path, "--json", *flags)


def by_scipy(rows, a, installation=2.5e-4, base=2e-4, covariances=True):
    """The paper's matrix, scipy's optimiser, and statsmodels' covariance at the optimum."""
    reynolds, cd, u = np.array([(row.reynolds, row.cd, row.u) for row in rows]).T
    labs = np.array([row.lab for row in rows])
    matrix = (labs[:, None] == labs) * (installation**2 + base**2) * covariances
    np.fill_diagonal(matrix, u**2 + installation**2)
    matrix *= np.outer(cd, cd)

    def model(re, b, *own):
        return li_cd(re, own[0] if own else a_of_b(b) if a == "theory" else a, b)

    start = [3.5, 0.999] if a == "fitted" else [3.5]
    best = optimize.curve_fit(model, reynolds, cd, start, matrix, True, xtol=1e-14, ftol=1e-14)[0]
    design = np.column_stack(
        [
            (model(reynolds, *(best + h)) - model(reynolds, *(best - h))) / 2e-5
            for h in 1e-5 * np.eye(len(best))
        ]
    )
    misses = cd - model(reynolds, *best)
    fit = sm.GLS(misses, design, sigma=matrix).fit()
    covariance = fit.normalized_cov_params
    en = abs(misses) / (2 * np.sqrt(np.diag(matrix - design @ covariance @ design.T)))
    offsets = [sm.GLS(misses, np.column_stack([design, cd * (labs == lab)]), matrix).fit() for lab in LABS]
    return best[0], covariance[0, 0] ** 0.5, fit.ssr, en, offsets


@pytest.mark.parametrize("a", ["theory", "fitted", 0.9989])
def test_it_agrees_with_scipy_and_statsmodels(a):
    rows = draw(np.random.default_rng(3))
    (found,) = compare_nozzles(rows, a=a).nozzles
    b, u_b, chi2, en, offsets = by_scipy(rows, a)
    assert (found.b_lam, found.u_b_lam, found.chi2) == pytest.approx((b, u_b, chi2), rel=1e-5)
    assert [each.en for each in found.results] == pytest.approx(en, abs=1e-5)
    plain = by_scipy(rows, a, covariances=False)[3]
    assert [each.en_without_covariance for each in found.results] == pytest.approx(plain, abs=1e-5)
    assert abs(plain - en).max() > 0.01
    for own, fit in zip(found.offsets, offsets, strict=True):
        expected = 100 * fit.params[-1], 100 * fit.normalized_cov_params[-1, -1] ** 0.5
        assert (own.offset_pct, own.u_offset_pct) == pytest.approx(expected, abs=1e-6)


def test_about_one_in_twenty_of_consistent_results_exceeds_one():
    """The share of 100 comparisons scatters by about 0.6 % about 4.55 %."""
    nozzles = study(100, seed=1)
    assert 0.03 < np.mean([each.en > 1 for nozzle in nozzles for each in nozzle.results]) < 0.065


@pytest.mark.parametrize("lab", LABS)
def test_a_planted_bias_is_singled_out(lab):
    for nozzle in study(3, seed=2, bias={lab: 0.003}):
        worst = max(nozzle.offsets, key=lambda each: each.en)
        assert (worst.lab, max(nozzle.results, key=lambda each: each.en).lab) == (lab, lab)
        assert worst.offset_pct == pytest.approx(0.3, abs=3 * worst.u_offset_pct)


def test_the_order_of_the_rows_changes_only_the_order_of_the_results():
    rng = np.random.default_rng(4)
    rows = draw(rng)
    order = rng.permutation(len(rows))
    plain, mixed = (compare_nozzles(each).nozzles[0].results for each in (rows, [rows[n] for n in order]))
    assert [each.en for each in mixed] == pytest.approx([plain[n].en for n in order], abs=1e-6)


def test_the_function_refuses_what_it_cannot_weigh():
    rows = draw(np.random.default_rng(4))
    for bad, words in (
        ([], "no results"),
        (rows[:3], "two laboratories"),
        ([replace(rows[0], u=0.0), *rows], "Result 1"),
    ):
        with pytest.raises(InputError, match=words):
            compare_nozzles(bad)


def test_the_flags_reach_the_fit(tmp_path):
    rows = draw(np.random.default_rng(5))
    lines = [f"{r.lab},N,{r.reynolds},{r.cd},{200 * r.u}" for r in rows]
    flags = "--a", "0.9989", "--u-installation", "0.04 %", "--u-base", "0.03 %"
    (found,) = compare(tmp_path, lines, *flags, header=HEADER.replace("u [", "U [")).json["nozzles"]
    b, u_b, _, en, _ = by_scipy(rows, 0.9989, 4e-4, 3e-4)
    assert (found["b_lam"], found["u_b_lam"]) == pytest.approx((b, u_b), rel=1e-5)
    assert [each["en"] for each in found["results"]] == pytest.approx(en, abs=1e-5)


def test_the_example_shows_its_biased_laboratory_and_lists_the_absent_one():
    result = gascal("compare", "nozzle", EXAMPLE, "--json").json
    assert max(result["labs"], key=lambda lab: lab["unacceptable"])["lab"] == "Scale West"
    assert [nozzle["missing"] for nozzle in result["nozzles"]] == [[], ["Scale East"]]
    ens = np.array([each["en"] for nozzle in result["nozzles"] for each in nozzle["results"]])
    counts = [result["summary"][key] for key in ("acceptable", "warning", "unacceptable")]
    assert counts == np.histogram(ens, [0, 1, 1.2, 99])[0].tolist()


def test_anonymised_files_per_laboratory_leave_no_name(tmp_path):
    rows = list(csv.reader(EXAMPLE.read_text(encoding="utf-8").splitlines()))
    for lab in LABS:
        own = [",".join(row[1:]) for row in rows if row[0] in ("lab", lab) and row[1] != "N-32"]
        if len(own) > 1:
            (tmp_path / f"{lab}.csv").write_text("\n".join(own), encoding="utf-8")
    files, pdf, xlsx = sorted(tmp_path.glob("*.csv")), tmp_path / "out.pdf", tmp_path / "out.xlsx"
    done = gascal(
        "compare",
        "nozzle",
        *files,
        "--anonymise",
        tmp_path / "key.csv",
        "--out",
        pdf,
        "--out",
        xlsx,
        "--full",
    )
    reader = PdfReader(pdf)
    texts = [
        done.stdout,
        str(reader.metadata) + "".join(page.extract_text() for page in reader.pages),
        str([list(sheet.values) for sheet in load_workbook(xlsx)]),
    ]
    for text in texts:
        assert "L04" in text
        assert not any(lab in text for lab in LABS)


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        ([*TWO, TWO[0]], (), ["row 2", "row 6", "Keep one"]),
        ([*TWO, "B,N,2e6,0.995,0"], (), ["row 6", "column u"]),
        ([*TWO, "B,N,2e6,0.995,0.015"], (), ["row 6", "--u-base"]),
        (TWO[:2], (), ["row 2", "row 3", "two laboratories"]),
        ([*TWO, "B,M,2e6,0.995,0.05"], (), ["row 6", "nozzle's name"]),
        ([*TWO, "B,N,2.0,0.995,0.05"], (), ["row 6", "millions"]),
        (TWO, ("--a", "3"), ["--a"]),
        (TWO, ("--u-base", "0.02"), ["--u-base"]),
        ([TWO[0], TWO[1], "B,N,1e6,0.9957,0.05"], ("--a", "fitted"), ["Nozzle N", "give a"]),
    ],
)
def test_bad_input_is_named(tmp_path, rows, flags, words):
    done = compare(tmp_path, rows, *flags)
    assert done.status == 2
    assert all(word in done.stderr for word in words), done.stderr


def test_no_overlap_and_repeats_are_evaluated_with_a_warning(tmp_path):
    done = compare(tmp_path, [*TWO[:2], "A,N,1e6,0.9957,0.05", TWO[3]])
    assert done.status == 0
    assert "no overlap in Re between A and B" in done.stderr
    assert "A has several results at Re = 1e+06" in done.stderr


def apart(**labs):
    """Exact results, but for a bias of 0.3 % at A."""
    return [
        ReportedCd(lab, "N", re, float(li_cd(re, a_of_b(3.5), 3.5)) * (1.003 if lab == "A" else 1), 5e-4)
        for lab, own in labs.items()
        for re in own
    ]


@pytest.mark.parametrize("low", [[3e4], [2e4, 2.5e4, 3e4]])
@pytest.mark.parametrize("a", ["theory", "fitted", float(a_of_b(3.5))])
def test_a_bias_that_the_fit_takes_up_is_never_acceptable(low, a):
    result = compare_nozzles(apart(A=low, B=[5e6, 7e6, 1e7], C=[5e6, 1e7]), a=a)
    biased, *others = result.labs
    assert biased.acceptable == 0 and [each.acceptable_pct for each in others] == [100, 100]
    assert not biased.inconclusive or any("would follow a bias of A" in each for each in result.warnings)


def test_groups_without_overlap_are_named():
    result = compare_nozzles(apart(B=[5e4, 7e4], C=[6e4, 9e4], D=[5e6, 1e7], E=[6e6, 9e6]))
    (warning,) = result.warnings
    assert "no overlap in Re between B, C and D, E" in warning


def test_stored_runs_of_two_laboratories(tmp_path):
    stated, databases = [], []
    for name, reynolds in (("North", [2.2e6, 3.5e6]), ("South", [2.6e6, 5e6])):
        (tmp_path / name).mkdir()
        lab = Lab(tmp_path / name, "nozzle").bench({"laboratory.name": name, "simulation.seed": len(stated)})
        lab.plan(
            {"reference": "piston", "points.reynolds": reynolds, "points.repeats": 1, "monte_carlo.trials": 0}
        )
        stated += [(name, p.cd, p.expanded_uncertainty_pct / 2) for p in lab.run().nozzle.points]
        databases.append(lab.database)
    result = gascal("compare", "nozzle", *databases, "--json").json
    found = sorted((r["lab"], r["cd"], r["u_pct"]) for r in result["nozzles"][0]["results"])
    assert found == [(lab, cd, pytest.approx(u, rel=0.01)) for lab, cd, u in sorted(stated)]
    assert (result["simulated"], result["summary"]["acceptable"]) == (True, 4)
    assert "only North has measured" in gascal("compare", "nozzle", databases[0]).stderr
