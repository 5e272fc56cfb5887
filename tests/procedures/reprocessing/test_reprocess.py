"""Expected shifts come from the gas law, or from arithmetic on the laps."""

import gc
from statistics import fmean

import pytest

from analysis import InputError
from analysis.gas import Composition, Gas
from analysis.gas.description import GasDescription
from procedures import Corrections, reprocess, result_of
from procedures.reprocessing.defaults import Upstream
from procedures.reprocessing.revising import revise
from tests.lab import small_loop, small_vcd

WHY = ("--reason", "Corrected by the issuer")


def again(lab, *arguments):
    return lab.steer("reprocess", *arguments, "--json")


def errors(result):
    return [point["error_pct"] for point in result["points"]]


@pytest.fixture(scope="module")
def _tested(tmp_path_factory):
    lab = small_vcd(tmp_path_factory.mktemp("vcd"))
    lab.plan({"sampling.samples": 5, "order.customer": "Plinovodi ŽELEZNIKI 100%"})
    lab.first = lab.run().model_dump(mode="json")
    return lab


@pytest.fixture
def tested(_tested, tmp_path):
    return _tested.copy_to(tmp_path), _tested.first


@pytest.fixture(scope="module")
def _calibrated(tmp_path_factory):
    lab = small_loop(tmp_path_factory.mktemp("meter"))
    lab.plan({"matrix.repeats": 4, "monte_carlo.trials": 10_000})
    first = lab.run().model_dump(mode="json")
    return lab, first


@pytest.fixture
def calibrated(_calibrated, tmp_path):
    return _calibrated[0].copy_to(tmp_path), _calibrated[1]


@pytest.mark.parametrize("which", ["tested", "calibrated"])
def test_no_change_gives_the_same_bits_and_no_revision(which, request):
    lab, first = request.getfixturevalue(which)
    outcome = again(lab, "last")
    assert {key: outcome.json[key] for key in first} == first
    assert (outcome.status, outcome.json["runs"][0]["outcome"], outcome.json["revision"]) == (
        0,
        "unchanged",
        1,
    )
    assert "are those of revision 1" in lab.steer("reprocess", "last").stdout


def raise_thermometer(lab, kelvin, number=None):
    name = lab.read(lab.bench_path)["roles"]["reference_temperature"]
    key = f"sensors.{name}.certificate"
    rows = [{"reading": f"{t} degC", "correction": f"{kelvin} K"} for t in (-40, 80)]
    lab.bench({f"{key}.corrections": rows} | ({f"{key}.number": number} if number else {}))
    return lab.read(lab.bench_path)["sensors"][name]["certificate"]


def test_a_corrected_certificate_shifts_the_errors_as_the_gas_law_says(tested):
    lab, first = tested
    raise_thermometer(lab, 2.0)
    outcome = again(lab, "last", "--bench", lab.bench_path, *WHY)
    described = lab.read(lab.plan_path)["devices"][0]["gas"]
    gas = GasDescription.model_validate(described).gas
    for old, new in zip(first["points"], outcome.json["points"], strict=True):
        p, t = old["p_pa"], old["t_k"]
        ratio = (t + 2) * gas.z(p, t + 2) / (t * gas.z(p, t))
        assert new["t_k"] == pytest.approx(t + 2, abs=1e-9)
        assert 100 + new["error_pct"] == pytest.approx((100 + old["error_pct"]) * ratio, abs=2e-5)
    (report,) = outcome.json["runs"]
    assert (outcome.status, report["verdict_before"], report["revision"]) == (4, "pass", 2)
    assert len(report["flips"]) == 1 and "pass →" in report["flips"][0]
    assert report["largest_shift_pct"] == max(
        b - a for a, b in zip(errors(first), errors(outcome.json), strict=True)
    )
    assert "certificate.corrections" in report["changes"][0]
    # The old revision stands beside it, and reprocessing again keeps the correction.
    assert lab.steer("show", "last", "--revision", 1, "--json").json["points"] == first["points"]
    assert again(lab, "last").json["runs"][0]["outcome"] == "unchanged"
    assert "Corrected by the issuer" in lab.steer("show", "last").stdout
    assert lab.steer("runs", "--verdict", "pass", "--json").json["runs"] == []
    undone = again(lab, "last", "--from-revision", 1, "--reason", "Wrong probe").json
    assert (undone["points"], undone["revision"]) == (first["points"], 3)
    assert len({each["digest"] for each in undone["revisions"]}) == 3


def test_the_garbage_collector_is_on_again_after_a_run_that_fails(tested):
    with tested[0].store() as store:
        (report,) = reprocess(store, ["last"], Corrections("Test", exclude=["99"]))
    assert report.outcome == "failed"
    assert gc.isenabled()


def test_a_later_certificate_is_not_taken_for_a_correction(tested):
    lab, first = tested
    old = next(each["certificate"] for each in first["standards"] if each["quantity"] == "temperature")
    raise_thermometer(lab, 0.05, number="NEXT YEAR")
    left = again(lab, "last", "--bench", lab.bench_path, *WHY).json
    assert left["points"] == first["points"] and f'--replaces "{old}"' in left["runs"][0]["notes"][0]
    taken = again(lab, "last", "--bench", lab.bench_path, "--replaces", old, *WHY).json
    assert taken["points"][0]["t_k"] == pytest.approx(first["points"][0]["t_k"] + 0.05, abs=1e-9)
    assert len(lab.steer("runs", "--standard", "next year", "--json").json["runs"]) == 1


def test_another_gas_and_method(tested, tmp_path):
    lab, _ = tested
    (tmp_path / "gas.csv").write_text("component;fraction [%]\nCH4;90,5\nN2;9,5\n")
    found = again(lab, "last", "--gas", tmp_path / "gas.csv", "--method", "gerg2008", *WHY).json
    gas = Gas(Composition.of({"CH4": 0.905, "N2": 0.095}), "gerg2008")
    base = lab.read(lab.plan_path)["devices"][0]
    assert (base["base_pressure"], base["base_temperature"]) == ("1.01325 bar", "15 degC")
    for point in found["points"]:
        p, t = point["p_pa"], point["t_k"]
        expected = p / 101325 * 288.15 / t * gas.z(101325, 288.15) / gas.z(p, t)
        assert point["c_true"] == pytest.approx(expected, rel=1e-7)


def test_an_excluded_point_cannot_pass_and_a_dry_run_stores_nothing(tested):
    lab, first = tested
    found = again(lab, "last", "--exclude", 4, "--reason", "Door open", "--dry-run").json
    assert (found["verdict"], found["points"][3]["error_pct"]) == ("incomplete", None)
    assert "Excluded: Door open" in found["points"][3]["remarks"][0]
    assert lab.steer("show", "last", "--json").json["revisions"] == first["revisions"]


def test_a_corrected_plan(tested):
    lab, first = tested
    lab.plan({"order.customer": "=1+1", "limits": {"main": {"reference": "0.01 %", "rated": "0.01 %"}}})
    found = again(lab, "last", "--plan", lab.plan_path, *WHY).json
    assert (found["order"]["customer"], errors(found)) == ("=1+1", errors(first))
    assert (
        found["verdict"] != "pass"
        and "plan.limits.main.reference: 0.5 % → 0.01 %" in found["runs"][0]["changes"]
    )
    lab.plan({"points.count": 15})
    assert "points.count must stay" in again(lab, "last", "--plan", lab.plan_path, *WHY).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("last", "--exclude", "3"), "Give --reason"),
        (("last", "--exclude", "10", *WHY), "has not measured 'point 10'"),
        (("last", "--exclude", "3.1", *WHY), "has no lap 1"),
        (("last", "--exclude", "3", "--item", "X", *WHY), "no 'X'"),
        (("last", "--rules", "en12261", *WHY), "for meters"),
        (("last", "--set", "plan.points.count=15", *WHY), "cannot be corrected"),
        (("last", "--set", "plan.devices[2].model=X", *WHY), "plan.devices[2]: this run has none"),
        (("last", "--set", "plan.limits.see_threshold=0.03", *WHY), "unit"),
        (("last", "--set", "plan.order.costumer=X", *WHY), "Did you mean 'customer'"),
        (("last", "--set", "plan.order.customer.name=X", *WHY), "this run has none"),
        (("last", "--set", "plan..=", *WHY), "not a key"),
        (("last", "--from-revision", "7", *WHY), "no revision 7"),
        (("last", "--replaces", "A"), "goes with --bench"),
        (("last", "--all"), "Either name runs"),
        (("--serial", "nobody"), "No run is selected"),
        (("--since", "1.2.2026"), "year-month-day"),
    ],
)
def test_bad_requests_change_nothing(tested, arguments, cause):
    lab, _ = tested
    outcome = again(lab, *arguments)
    assert (outcome.status, cause in outcome.stderr) == (2, True), outcome.stderr
    assert lab.steer("show", "last", "--json").json["revision"] == 1


def test_search(tested):
    lab, first = tested
    day, serial = first["started"][:10], first["devices"][0]["serial"]

    def count(*flags):
        return len(lab.steer("runs", *flags, "--json").json["runs"])

    assert count("--serial", serial, "--customer", "železniki 100%", "--since", day, "--until", day) == 1
    assert count("--standard", first["standards"][0]["certificate"], "--verdict", "PASS") == 1
    misses = (
        ("--serial", serial[:-1]),
        ("--customer", "P%"),
        ("--until", "2020-01-01"),
        ("--procedure", "meter"),
    )
    assert [count(*flags) for flags in misses] == [0, 0, 0, 0]


def test_an_excluded_lap_leaves_the_mean_of_the_others(calibrated):
    lab, first = calibrated
    found = again(lab, "last", "--exclude", "2.3", "--reason", "Valve chatter").json
    others = [x["error_pct"] for x in first["meters"][0]["laps"] if x["point"] == 2 and x["number"] != 3]
    assert errors(found) == pytest.approx([errors(first)[0], fmean(others), errors(first)[2]], abs=1e-12)
    assert (found["points"][1]["laps"], found["verdict"]) == (3, first["verdict"])
    assert found["runs"][0]["changes"] == ["Excluded: point 2, lap 3"]
    assert again(lab, "last", "--exclude", "2.1", *WHY).json["verdict"] == "incomplete"
    # Measured again, the point has new laps, and none of them is excluded.
    lab.steer("repeat", "2", *WHY)
    repeated = lab.resume()
    assert (repeated.points[1]["laps"], repeated.revision) == (4, 4)


def test_rules_curve_and_gas_of_a_meter(calibrated, tmp_path):
    lab, first = calibrated
    found = again(lab, "last", "--rules", "en12261", "--degree", 0, *WHY).json
    assert (first["verdict"], first["meters"][0]["fit"]["degree"]) == (None, 1)
    assert found["verdict"] is not None and found["meters"][0]["fit"]["degree"] == 0
    assert errors(found) == errors(first)
    (tmp_path / "gas.csv").write_text("component,fraction\nCH4,1\n")
    found = again(lab, "last", "--gas", tmp_path / "gas.csv", *WHY).json
    assert first["roles"]["chromatograph"]
    assert all(list(lap["composition"].values()) == [1.0] for lap in found["meters"][0]["laps"])


def test_a_batch_in_other_processes_gives_the_same_bits_and_goes_on_past_bad_runs(calibrated, monkeypatch):
    lab, first = calibrated
    monkeypatch.setattr("procedures.reprocessing.batch._RUNS_PER_WORKER", 1)
    with lab.store() as store:
        configuration = store.load("last").configuration
        with store.start_run(
            "meter", "damaged", configuration | {"bench": {}}, simulated=True, time=1.0
        ) as log:
            log.end(2.0, "finished")
        with store.start_run("meter", "killed", configuration, simulated=True, time=3.0):
            pass
    outcome = again(lab, "--all", "--workers", 2)
    found = {each["subject"]: each for each in outcome.json["runs"]}
    assert (outcome.status, found[first["meters"][0]["serial"]]["outcome"]) == (2, "unchanged")
    assert "gascal verify" in found["damaged"]["problems"][0] and "resume" in found["killed"]["problems"][0]
    assert "3/3" in outcome.stderr


def test_a_revision_made_meanwhile_is_not_overwritten(calibrated):
    lab, _ = calibrated
    with lab.store() as store:
        slow = revise(store, "last", Corrections("One", exclude=["1.1"]), Upstream(), follow=False)
        reprocess(store, ["last"], Corrections("Other", exclude=["2.1"]))
        with pytest.raises(InputError, match="changed meanwhile"):
            store.add_evaluation("last", slow.evaluation)
        assert result_of(store, "last").revisions[-1].reason == "Other"
