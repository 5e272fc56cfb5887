"""A simulated run's raw readings, as a foreign log, give that run's own results again."""

import pytest

from tests.gascal.logs.foreign import ForeignLog
from tests.lab import Lab, gascal


def both(lab):
    own = lab.run().model_dump(mode="json")
    database = "--db", lab.folder / "imported.db", "--json"
    outcome = gascal("import-log", *ForeignLog(lab).write(), *database)
    assert outcome.status == 0, outcome.stderr or outcome.json["points"]
    return own, outcome.json


def assert_same(own, imported, key):
    assert imported["verdict"] == own["verdict"]
    assert len(imported["points"]) == len(own["points"]) > 0
    for found, wanted in zip(imported["points"], own["points"], strict=True):
        assert found[key] == pytest.approx(wanted[key], abs=1e-8)
        # The log has more digits than the instruments had, so their rounding is missing from U.
        assert found["expanded_uncertainty_pct"] == pytest.approx(
            wanted["expanded_uncertainty_pct"], rel=0.01
        )


def test_vcd_with_its_checklist_and_volume_check(lab):
    own, imported = both(lab.plan({"sampling.interval": "30 s", "sampling.samples": 3}))
    again = gascal("reprocess", "last", "--db", lab.folder / "imported.db", "--json")
    assert again.json["runs"][0]["outcome"] == "unchanged"
    assert_same(own, imported, "error_pct")
    assert imported["verdict"] == "pass"
    found, wanted = (each["devices"][0]["volume_check"]["base_volume"] for each in (imported, own))
    assert found["error_pct"] == pytest.approx(wanted["error_pct"], abs=1e-8)
    assert {each["by"] for each in imported["devices"][0]["inspection"]} == {"log"}
    for found, wanted in zip(imported["ambient"], own["ambient"], strict=True):
        assert found == pytest.approx(wanted)


def test_meter_against_parallel_references_with_a_chromatograph(loop):
    smaller = {"matrix.flows": ["2000 m3/h", "200 m3/h"], "matrix.repeats": 1, "fit.enabled": False}
    split = {"gas.c6_plus_split": "47.466/35.340/17.194"}  # a log lacks the chromatograph's code for it
    own, imported = both(loop.plan(smaller | split | {"laps.line_pack": "correct"}))
    assert_same(own, imported, "error_pct")
    for found, wanted in zip(*(each["meters"][0]["laps"] for each in (imported, own)), strict=True):
        assert found["references"] == wanted["references"]
        assert found["composition"] == pytest.approx(wanted["composition"])


def test_nozzle_against_a_prover(example):
    """The example is a run's readings, rounded. These are that run's own results."""
    found = [point["cd"] for point in example("nozzle").result()["points"]]
    assert found == pytest.approx([0.995556, 0.994772, 0.995083], abs=3e-6)


def test_nozzle_against_a_weighed_tank(tmp_path):
    points = {"pressures": ["40 bar"], "repeats": 1}
    lab = Lab(tmp_path, "nozzle").plan({"points": points, "monte_carlo.trials": 0, "reference": "scale"})
    assert_same(*both(lab), "cd")


def test_meter_against_the_bank_of_nozzles(tmp_path):
    lab = Lab(tmp_path, "nozzle")
    lab.plan_path = lab.folder / "plan-meter.toml"
    matrix = {"pressures": ["40 bar"], "flows": ["100 m3/h"], "repeats": 1}
    lab.plan({"matrix": matrix, "fit.enabled": False, "monte_carlo.trials": 0, "laps.longest": "150 s"})
    assert_same(*both(lab), "error_pct")
