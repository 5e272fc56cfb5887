"""Three simulated benches, their comparison, and a later run with its feedback."""

from copy import copy
from statistics import fmean
from types import SimpleNamespace

import pytest
import tomlkit
from pypdf import PdfReader

from acquisition.instruments.station import Station
from gascal.services.demo import points_with_truth
from procedures.meter.evaluation import evaluate
from tests.lab import DELETE, Lab, at_step, gascal

BIASES = {"": 0.05, "-b": -0.06, "-c": 0.01}
QUICK = {
    "matrix": {"pressures": ["18 bar"], "flows": ["1400 m3/h", "700 m3/h", "350 m3/h"], "repeats": 1},
    "laps": {"longest": "120 s", "interval": "60 s"},
    "references": ["G1000-1"],
    "fit.degree": 1,
    "monte_carlo.trials": 0,
}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    first = Lab(tmp_path_factory.mktemp("comparison"), "comparison")
    runs = []
    for suffix in BIASES:
        lab = copy(first)
        lab.plan_path, lab.bench_path = (lab.folder / f"{name}{suffix}.toml" for name in ("plan", "bench"))
        runs.append(lab.plan(QUICK).command("run", "--yes", "--json").json)
    found = gascal("compare", "curves", lab.database, "--feedback", lab.folder, "--json").json
    return SimpleNamespace(first=first, database=lab.database, runs=runs, found=found)


def laboratory_a(compared, folder):
    lab = compared.first.copy_to(folder)
    lab.database = folder / "later.db"
    (folder / "feedback-laboratory-a.toml").rename(folder / "feedback.toml")
    return lab.bench({"loop.feedback_file": "feedback.toml"})


@pytest.fixture(scope="module")
def later(compared, tmp_path_factory):
    lab = laboratory_a(compared, tmp_path_factory.mktemp("later"))
    lab.plan({"matrix.flows": ["1390 m3/h", "700 m3/h", "355 m3/h", "250 m3/h"]})
    stopped = lab.run(watch=at_step("point 2", lambda: lab.context.abort.request("Enough.")))
    assert stopped.status == "aborted"
    (lab.folder / "feedback.toml").unlink()  # the run goes on with its own copy
    lab.result = lab.resume()
    return lab


def test_stored_runs_show_their_benches_biases(compared):
    mean = fmean(BIASES.values())
    deviations = {lab["lab"]: lab["mean_deviation_pct"] for lab in compared.found["labs"]}
    expected = {f"Laboratory {name}": bias - mean for name, bias in zip("ABC", BIASES.values(), strict=True)}
    assert deviations == pytest.approx(expected, abs=0.01)
    assert (len(compared.found["points"]), compared.found["simulated"]) == (14, True)
    assert compared.found["warnings"] == []


def test_laboratories_with_one_traceability_are_named(compared, tmp_path):
    lab = compared.first.copy_to(tmp_path)
    lab.database = tmp_path / "related.db"
    lab.bench({"standards.G1000-1.certificate.traceable_to": "Simulated institute B"})
    for suffix in BIASES:
        lab.plan_path, lab.bench_path = (tmp_path / f"{name}{suffix}.toml" for name in ("plan", "bench"))
        lab.command("run", "--yes")
    (warning,) = gascal("compare", "curves", lab.database, "--json").json["warnings"]
    assert warning.startswith("Laboratory A and Laboratory B share a standard or its traceability.")


def test_the_runs_report_can_hold_no_name(compared, tmp_path):
    flags = "--anonymise", tmp_path / "key.csv", "--out", tmp_path / "r.pdf", "--feedback", tmp_path
    assert gascal("compare", "curves", compared.database, "--previous", compared.database, *flags).status == 0
    pdf = PdfReader(tmp_path / "r.pdf")
    text = " ".join(" ".join(page.extract_text().split()) for page in pdf.pages) + str(pdf.metadata)
    assert [
        part for part in ("SIMULATED", "L03", "Meter M2", "previous comparison") if part not in text
    ] == []
    text += (tmp_path / "feedback-l01.toml").read_text(encoding="utf-8")
    telling = ["Laboratory A", "Laboratory B", "Laboratory C", "G1000", compared.runs[0]["run_id"]]
    assert [part for part in telling if part in text] == []


def test_the_mass_flow_is_the_simulators(later):
    point = later.result.meters[0].points[0]
    reduced, _ = later.simulated.world.loop._gas.exact(point.p_pa, point.t_k)
    assert point.mass_flow_kg_s == pytest.approx(
        reduced * point.p_pa / point.t_k * point.q_m3_h / 3600, rel=2e-3
    )


def test_feedback_moves_a_biased_bench_to_the_reference_inside_its_range(later):
    points = points_with_truth(later.result, later.procedure.plan, later.simulated)
    inside, outside = [p for p in points if p["number"] < 4], [p for p in points if p["number"] == 4]
    # The three biases sum to zero, so the reference value is the truth.
    assert fmean(p["error_pct"] - p["true_error_pct"] for p in inside) == pytest.approx(0, abs=0.015)
    assert fmean(p["uncorrected_error_pct"] - p["true_error_pct"] for p in inside) == pytest.approx(
        0.05, abs=0.015
    )
    assert fmean(p["error_pct"] - p["true_error_pct"] for p in outside) == pytest.approx(0.05, abs=0.02)
    assert [p["feedback_pct"] for p in outside] == [None, None]
    assert "not applied at point 4" in " ".join(later.result.meters[0].warnings)


def test_feedback_is_in_the_budget_and_on_the_report(later, compared):
    point, name = later.result.meters[0].points[0], later.result.feedback.id
    assert f"feedback {name}: curve" in [line.source for line in point.budget]
    harmonised = compared.found["feedback"][0]["harmonised_uncertainty_pct"]
    assert point.expanded_uncertainty_pct > 0.999 * harmonised > point.uncorrected_uncertainty_pct
    shown = later.steer("show", "last", "--full").stdout
    assert (f"{name} (SIMULATED)" in shown, "out of range" in shown) == (True, True)


def test_the_run_is_evaluated_again_without_the_file(later):
    with later.store() as store:
        assert evaluate(store.load("last")).points == later.result.points


def test_a_promoted_curve_holds_no_feedback_and_says_so(later, tmp_path):
    lab = later.copy_to(tmp_path)
    flags = "--item", "M1", "--due", "2999-01-01", "--override", "test"
    assert (
        f"feedback {later.result.feedback.id}, and"
        in lab.steer("standards", "promote", "last", *flags).stderr
    )
    with lab.store() as store:
        curve = store.register.find("M1").curves[0].curve
    points = later.result.meters[0].points[:3]
    promoted = fmean(100 * curve.at(p.q_m3_h / 3600, p.reynolds).value for p in points)
    assert promoted == pytest.approx(fmean(p.uncorrected_error_pct for p in points), abs=0.01)


def test_a_later_comparison_takes_the_errors_without_feedback(later, compared):
    others = [part for run in compared.runs[1:] for part in ("--run", run["run_id"])]
    found = gascal("compare", "curves", later.database, *others, "--db", compared.database, "--json").json
    own = next(lab for lab in found["labs"] if lab["lab"] == "Laboratory A")
    assert own["mean_deviation_pct"] == pytest.approx(0.05, abs=0.015)
    assert f"measured with feedback {later.result.feedback.id}" in found["warnings"][0]
    twice = gascal("compare", "curves", later.database, compared.database)
    assert (twice.status, later.result.run_id in twice.stderr) == (2, True)


def test_a_feedback_is_no_change_of_the_bench(later, compared):
    """Laboratory A is the same in both runs, but for its feedback of -0.05 %."""
    first = "--run", compared.runs[0]["run_id"], "--db", compared.database
    found = gascal("compare", "youden", later.database, *first, "--json").json
    assert (found["mean_1"], found["mean_2"]) == pytest.approx((0, 0), abs=0.015)
    assert "compared without it" in found["warnings"][0]


def test_points_take_both_error_and_uncertainty_without_feedback(later, compared):
    other = "--run", compared.runs[1]["run_id"], "--db", compared.database
    found = gascal("compare", "points", later.database, *other, "--json").json
    point = next(p for p in found["points"] if p["meter"] == "M1" and p["q_m3_h"] == pytest.approx(700, 0.05))
    lab, own = point["labs"][1], later.result.meters[0].points[1]
    expected = own.uncorrected_error_pct, own.uncorrected_uncertainty_pct / 2
    assert (lab["error_pct"], lab["u_pct"]) == pytest.approx(expected)
    assert "compared without it" in found["warnings"][0]


def test_a_station_is_corrected_by_the_certificate_with_its_feedback(later, tmp_path):
    point, stated = later.result.meters[0].points[1], {"error": "0 %", "uncertainty": "0.1 %"}
    meters = {"A": {"run": later.result.run_id, "serial": "M1"}, "B": stated}
    stations = [{"name": name, "meter": meter, "converter": stated} for name, meter in meters.items()]
    (tmp_path / "s.toml").write_text(tomlkit.dumps({"stations": stations}))
    rows = "".join(f"1,{name},1000,{point.q_m3_h},{point.reynolds}\n" for name in meters)
    (tmp_path / "p.csv").write_text("period,station,vb [m3],q [m3/h],reynolds\n" + rows)
    found = later.steer(
        "compare", "stations", tmp_path / "p.csv", "--stations", tmp_path / "s.toml", "--json"
    )
    assert found.json["total"]["stations"][0]["meter_error_pct"] == pytest.approx(point.fitted_pct, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"laboratory.name": "Laboratory B"}, "it is for 'Laboratory A'"),
        ({"standards.G1000-1.certificate.number": "NEW"}, "none of this run's standards"),
        ({"loop.feedback_file": "plan.toml"}, "has no [loop.feedback]"),
    ],
)
def test_a_feedback_that_does_not_belong_is_refused(compared, tmp_path, changes, message):
    outcome = laboratory_a(compared, tmp_path).bench(changes).command("check")
    assert (outcome.status, message in outcome.stderr) == (2, True)


def test_a_pasted_simulated_feedback_cannot_serve_a_real_run(compared, tmp_path, monkeypatch):
    lab = laboratory_a(compared, tmp_path).bench({"loop.feedback_file": DELETE})
    lab.bench_path.write_bytes(lab.bench_path.read_bytes() + (tmp_path / "feedback.toml").read_bytes())
    monkeypatch.setattr(Station, "simulated", False)
    outcome = lab.command("check")
    assert (outcome.status, "cannot serve a real run" in outcome.stderr) == (2, True)
