"""Meters that depart from one curve in Re: their results, certificates, standards and drift."""

import shutil

import numpy as np
import pytest
from lxml import etree

from gascal.services.demo import points_with_truth
from tests.lab import DELETE, gascal

FLOWS = np.array([1600, 1120, 640, 400, 160, 80])


def answer(*arguments):
    done = gascal(*arguments, "--json")
    assert done.status in (0, 4), done.stderr
    return done.json


@pytest.fixture
def imported(shared):
    def run_of(case):
        folder = shared / "cases" / "meter" / case
        return answer("import-log", folder / "log.csv", "--mapping", folder / "mapping.toml")

    return run_of


def band_of(curve):
    return [each["error_pct"] for each in curve["band"]]


@pytest.mark.parametrize(("case", "highest"), [("curve-slightly-off", 0.22), ("curve-off", 0.26)])
def test_the_curve_lies_between_the_errors_at_the_two_pressures(imported, case, highest):
    (meter,) = imported(case)["meters"]
    assert (meter["curve_form"], meter["fit"]["consistent"]) == ("one_curve", False)
    assert 0.2 < min(band_of(meter["fit"])) < max(band_of(meter["fit"])) < highest


def test_a_perfect_meter_is_found_perfect_against_that_standard(imported):
    answer("standards", "promote", imported("curve-slightly-off")["run_id"], "--due", "2099-01-01")
    errors = [point["error_pct"] for point in imported("curve-used-as-standard")["points"]]
    # The standard's own errors are 0.02 % apart, and no one curve can be nearer to both.
    assert np.abs(errors).max() < 0.02 and abs(np.mean(errors)) < 0.005


def test_the_drift_in_a_year_is_the_true_one(imported):
    first, second = (imported(case)["run_id"] for case in ("curve-slightly-off", "curve-a-year-later"))
    (step,) = answer("compare", "drift", "--run", first, "--run", second)["steps"]
    changes = [each["change_pct"] for point in step["points"] for each in point["standards"]]
    assert -0.04 <= min(changes) < -0.02 and max(changes) <= 0.002


def test_drift_is_taken_between_the_same_pressures(imported, shared, tmp_path):
    """Later the meter gives the very same readings, but is calibrated at 50 bar only."""
    later = shutil.copytree(
        shared / "cases" / "meter" / "pressure-spread", tmp_path / "later", copy_function=shutil.copyfile
    )
    rows = (later / "log.csv").read_text("utf-8").splitlines()
    kept = "\n".join(row.replace("2026-03", "2026-09") for row in rows if ",18/" not in row)
    (later / "log.csv").write_text(kept, "utf-8")
    plan = (later / "plan.toml").read_text("utf-8")
    (later / "plan.toml").write_text(plan.replace("'18 bar', ", ""), "utf-8")
    first = imported("pressure-spread")["run_id"]
    second = answer("import-log", later / "log.csv", "--mapping", later / "mapping.toml")["run_id"]
    drift = answer("compare", "drift", "--run", first, "--run", second)
    changes = [each["change_pct"] for point in drift["steps"][0]["points"] for each in point["standards"]]
    assert len(changes) == 9 and np.abs(changes).max() < 0.001
    assert sum("not calibrated at the same pressures" in each for each in drift["warnings"]) == 1


def test_points_that_no_curve_follows_are_certified_and_promoted_as_lines(imported, tmp_path):
    run = imported("pressure-spread")
    (meter,) = run["meters"]
    assert (meter["curve_form"], meter["fit"]["follows_points"]) == ("interpolation", False)
    assert np.abs(band_of(meter["fit"])).max() < 0.93
    (issued,) = answer("certificate", "issue", "last", "--authorised-by", "Head", "--out", tmp_path)[
        "certificates"
    ]
    kinds = etree.parse(issued["dcc"]).xpath("//*[local-name()='result']/@refType")
    assert (kinds.count("gascal_curve"), kinds.count("gascal_interpolation")) == (0, 2)
    standard = answer(
        "standards", "promote", "last", "--due", "2099-01-01", "--override", "One curve, please"
    )
    assert [curve["p_pa"] for curve in standard["curves"]] == [18e5, 50e5]
    for curve, points in zip(standard["curves"], (run["points"][:6], run["points"][6:]), strict=True):
        stored, measured = ([each["error_pct"] for each in rows] for rows in (curve["points"][::-1], points))
        assert (curve["coefficients"], stored) == (None, pytest.approx(measured))
    # The laps hardly scatter, and neighbouring points lie up to 1.1 % apart.
    shares = {line["source"]: line["share_pct"] for line in standard["budget"]}
    assert shares["interpolation between points"] > 100 * shares["stage 1: scatter, counting and line pack"]
    assert "straight lines" in gascal("standards", "show", "M1").stdout


def evaluated(tmp_path, error_at, *flags):
    rows = [f"{p},{q},{q * p * 120},{error_at(q, p):.4f},0.006" for p in (18, 50) for q in FLOWS]
    (tmp_path / "t.csv").write_text("\n".join(["p [bar],q [m3/h],reynolds,error [%],u [%]", *rows]), "utf-8")
    options = "--qmax", "1600 m3/h", "--u-common", "0.08 %", "--out", tmp_path / "t.pdf"
    return answer("evaluate", "meter", tmp_path / "t.csv", *options, *flags)


@pytest.mark.parametrize(
    ("error_at", "form"),
    [
        (lambda q, p: 0.2 + 0.06 * (p > 18), "one_curve"),
        (lambda q, p: 0.2 + 0.5 * (p > 18), "per_pressure"),
        (lambda q, p: 0.2 + 0.8 * (q == 640), "interpolation"),
    ],
)
def test_the_simplest_description_that_follows_the_points_holds_them(tmp_path, error_at, form):
    result = evaluated(tmp_path, error_at)
    valid = {
        "one_curve": [result["fit"]],
        "per_pressure": result["fits"],
        "interpolation": result["interpolations"],
    }
    assert (result["curve_form"], len(result["warnings"])) == (form, int(form != "one_curve"))
    for point in result["points"]:
        (curve,) = [each for each in valid[form] if each["p_pa"] in (None, point["p_pa"])]
        places = np.log([each["reynolds"] for each in curve["band"]])
        read = np.interp(np.log(point["reynolds"]), places, band_of(curve))
        assert read == pytest.approx(point["error_pct"], abs=0.05 if form == "one_curve" else 1e-6)
        assert point["fitted_pct"] == (None if form == "interpolation" else pytest.approx(read, abs=1e-4))


def test_a_curve_per_pressure_is_certified_and_serves_later_runs(loop, tmp_path):
    flows = [f"{flow} m3/h" for flow in (400, 280, 200, 120, 85)]
    meter, before = loop.read(loop.bench_path)["standards"]["G250-3"], loop.plan_path.read_bytes()
    meter = {key: value for key, value in meter.items() if key not in ("certificate", "drift")}
    true = {
        "run6": DELETE,
        "test2.meter": {"error": [0.1]},
        "run4.meter": {"pressure_coefficient": "150 ppm/bar"},
    }
    loop.bench({f"simulation.loop.positions.{key}": value for key, value in true.items()})
    loop.bench({"standards.G1000-1.position": "test2", "standards.G1000-1.certificate.coefficients": [0.1]})
    pressures = {"matrix.pressures": ["18 bar", "50 bar"]}
    loop.plan({"meters": [meter], "references": ["G1000-1"], "matrix.flows": flows} | pressures).run()
    (draft,) = answer("certificate", "draft", "last", "--out", tmp_path, "--db", loop.database)[
        "certificates"
    ]
    assert etree.parse(draft["dcc"]).xpath("//*[local-name()='result']/@refType").count("gascal_curve") == 2
    answer("standards", "promote", "last", "--due", "9999-01-01", "--db", loop.database)
    loop.plan_path.write_bytes(before)
    loop.bench({"standards.G250-3.certificate": DELETE})
    result = loop.plan(
        {"references": ["G250-3"], "matrix.flows": flows[1:3], "fit.degree": 0} | pressures
    ).run()
    for point in points_with_truth(result, loop.procedure.plan, loop.simulated):
        assert point["error_pct"] == pytest.approx(point["true_error_pct"], abs=0.06)  # the step is 0.48 %
