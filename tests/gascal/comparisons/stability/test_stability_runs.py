"""Stored runs of two simulated meters, into which known changes are planted."""

import math
import sqlite3
import statistics
import time
from contextlib import closing
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pytest

from acquisition import Store
from acquisition.standards.standard import StoredCurve
from analysis.nozzle import CdCurve
from analysis.nozzle.band import LEVEL
from analysis.uncertainty import Source, Uncertain
from gascal.comparisons import entries
from procedures import result_of
from procedures.promotion import standard_from
from tests.lab import gascal, small_loop

SECOND = {
    "serial": "4000123",
    "model": "Ultrasonic",
    "position": "test2",
    "pulse_constant": "2000 /m3",
    "diameter": "300 mm",
    "flow_range": ["200 m3/h", "4000 m3/h"],
    "repeatability": "0.01 %",
}
PLANTED = {"3000777": 0.4, "4000123": 0.1}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two campaigns against one standard. Then another laboratory, against another standard."""
    lab = small_loop(tmp_path_factory.mktemp("campaigns"))
    lab.plan({"meters": [lab.read(lab.plan_path)["meters"][0], SECOND], "references": ["G1000-1"]})
    lab.plan({"matrix.flows": ["1400 m3/h", "1000 m3/h", "700 m3/h"], "laps.longest": "120 s"})
    true = "simulation.loop.positions"
    moved = {f"{true}.test1.meter.error": [0.62, -0.25, 0.16], f"{true}.test2.meter.error": [-0.02, 0.08]}
    with pytest.MonkeyPatch.context() as patch:  # both begin in the same second, as quick simulations can
        patch.setattr("pyvisa_py.tcpip.time", SimpleNamespace(**vars(time)))  # its timeouts need a clock
        patch.setattr(time, "time", lambda now=time.time(): now)  # noqa: B008
        first = lab.bench({"campaign": "spring", "laboratory.name": "North"}).run()
        second = lab.bench({"campaign": "autumn", "simulation.seed": 2} | moved).run()
    assert first.started == second.started
    lab.plan({"references": ["G1000-2"]})
    third = lab.bench({"laboratory.name": "South", "simulation.seed": 3}).run()
    return SimpleNamespace(database=lab.database, results=[first, second, third], outcomes={})


def compare(runs, command, numbers, *flags):
    """Each command is run once, whichever tests ask for it."""
    named = [word for n in numbers for word in ("--run", runs.results[n].run_id)]
    words = "compare", command, *named, "--db", runs.database, "--json", *flags
    if words not in runs.outcomes:
        runs.outcomes[words] = gascal(*words)
    return runs.outcomes[words]


def changes_of(done):
    (step,) = done.json["steps"]
    assert (step["earlier"], step["later"], done.json["simulated"]) == ("spring", "autumn", True)
    return [each for point in step["points"] for each in point["standards"]]


def test_drift_finds_the_planted_changes_and_a_shared_standard_cancels(runs):
    same, other = (changes_of(compare(runs, "drift", pair)) for pair in ((1, 0), (0, 2)))
    assert len(same) == len(other) > 10
    for each, apart in zip(same, other, strict=True):
        planted = PLANTED[each["standard"]]
        assert each["change_pct"] == pytest.approx(planted, abs=0.05)
        assert each["residual"]["change_pct"] == pytest.approx(planted - 0.25, abs=0.05)
        assert each["expanded_uncertainty_pct"] < each["calibration_uncertainty_pct"]
        assert each["expanded_uncertainty_pct"] < apart["expanded_uncertainty_pct"]


def test_the_register_gives_what_its_runs_give(runs):
    for result in runs.results[:2]:
        for serial in PLANTED:
            flags = "--item", serial, "--due", "2999-01-01", "--override", "test", "--db", runs.database
            promoted = gascal("standards", "promote", result.run_id, *flags)
            assert (promoted.status, promoted.stderr) == (0, "")
    done = gascal("compare", "drift", runs.database, "--json")
    assert changes_of(done) == changes_of(compare(runs, "drift", (1, 0)))
    assert changes_of(compare(runs, "drift", (), "--register")) == changes_of(done)
    assert "is not in two of the campaigns" in done.stderr  # the bench's own standards
    assert "newer curve" in compare(runs, "drift", (), "--register", "--by-year").stderr


def registered(runs, tmp_path, *changes):
    """The first meter's standard in both campaigns, each changed, in a copy of the database."""
    copy = tmp_path / "copy.db"
    with closing(sqlite3.connect(runs.database)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    with Store(copy) as store:
        standard = standard_from(
            store.load(runs.results[0].run_id), date.max, serial="3000777", reason="test"
        )
        for result, change in zip(runs.results, changes, strict=False):
            own = {"id": f"X@{result.run_id}", "serial": "X", "run_id": result.run_id}
            store.register.add(standard.model_copy(update=own | change(standard)))
    return changes_of(gascal("compare", "drift", copy, "--standard", "X", "--json"))


def test_a_new_pulse_constant_is_no_drift(runs, tmp_path):
    def adjusted(standard):
        """The same meter, read with a constant 1 % higher."""
        curve = standard.curves[0].curve
        first, *others = (each * (1 / 1.01) for each in curve.coefficients)
        curve = replace(curve, coefficients=(first + Uncertain(1 / 1.01 - 1), *others))
        return {"pulse_constant": 1.01 * 240, "curves": (StoredCurve(p_pa=None, data=curve.to_data()),)}

    for each in registered(runs, tmp_path, lambda standard: {}, adjusted):
        assert (each["change_pct"], each["en"]) == (pytest.approx(0, abs=1e-10), None)


def test_a_nozzle_drifts_by_cd_times_its_area_and_its_floor_does_not_cancel(runs, tmp_path):
    def nozzle(diameter):
        a = Uncertain(0.999).plus(Source("tank"), 5e-4).plus(LEVEL, 1e-4)
        curves = (StoredCurve(p_pa=None, data=CdCurve(a, Uncertain(3.5), (3e6, 9e6)).to_data()),)
        return lambda standard: {"kind": "nozzle", "diameter": diameter, "curves": curves}

    for each in registered(runs, tmp_path, nozzle(0.01), nozzle(0.010005)):
        assert each["change_pct"] == pytest.approx(0.1, abs=2e-4)
        assert each["expanded_uncertainty_pct"] == pytest.approx(0.02 * math.sqrt(2), rel=0.01)


def test_youden_plots_the_changes_between_campaigns(runs):
    done = gascal("compare", "youden", runs.database, "--json")
    (group,) = done.json["groups"]
    assert (group["group"], group["count"], done.json["trend"]) == ("North", 3, None)
    assert [group["mean_1"], group["mean_2"]] == pytest.approx(list(PLANTED.values()), abs=0.03)
    assert "of South, point 1, 2, 3" in done.stderr


def test_youden_plots_the_differences_between_facilities(runs, tmp_path):
    result = compare(runs, "youden", (0, 1, 2), "--between", "facilities").json
    north, south = (each.meters[0].points for each in runs.results[1:])
    expected = [s.error_pct - n.error_pct for n, s in zip(north, south, strict=True)]
    assert [point["meter_1"] for point in result["points"]] == pytest.approx(expected)
    assert (result["points"][0]["lab"], bool(result["trend"])) == ("South − North", True)
    hidden = compare(
        runs, "youden", (0, 1, 2), "--between", "facilities", "--anonymise", tmp_path / "key.csv"
    )
    assert hidden.status == 0
    assert not any(name in hidden.stdout + hidden.stderr for name in ("North", "South"))
    assert "--between facilities" in compare(runs, "youden", (0, 2)).stderr


def test_combinations_are_the_references_of_the_laps(runs):
    points = compare(runs, "combinations", (0, 1, 2)).json["points"]
    assert len(points) == 6
    variances = [
        statistics.variance(
            lap.error_pct for lap in result.meters[0].laps if lap.point == 1 and not lap.invalid
        )
        for result in runs.results
    ]
    found = {each["combination"]: each["s_pct"] ** 2 for each in points[0]["combinations"]}
    assert found == pytest.approx({"G1000-1": statistics.fmean(variances[:2]), "G1000-2": variances[2]})
    assert "only combination" in compare(runs, "combinations", (0, 1)).stderr


def test_points_are_the_runs_means_with_their_stated_uncertainty(runs):
    result = compare(runs, "points", (1, 2)).json
    assert (result["simulated"], len(result["points"])) == (True, 6)
    for name, run in zip(("North", "South"), runs.results[1:], strict=True):
        own = [point for meter in run.meters for point in reversed(meter.points)]
        found = [lab for point in result["points"] for lab in point["labs"] if lab["lab"] == name]
        assert [lab["error_pct"] for lab in found] == pytest.approx([p.error_pct for p in own])
        assert [2 * lab["u_pct"] for lab in found] == pytest.approx([p.expanded_uncertainty_pct for p in own])
    assert "same laboratory" in gascal("compare", "points", runs.database).stderr


def test_reproducibility_takes_the_laps_of_runs(runs):
    lowest = compare(runs, "reproducibility", (1, 2)).json["points"][0]
    laps = [[lap.error_pct for lap in run.meters[0].laps if lap.point == 3] for run in runs.results[1:]]
    assert lowest["s_r_pct"] ** 2 == pytest.approx(statistics.fmean(map(statistics.variance, laps)))


def test_a_database_serves_as_a_meters_history(runs):
    study = runs.database.with_name("s.toml")
    study.write_text('meters.3000777.history = "runs.db"\nmeters.4000123 = {}', encoding="utf-8")
    errors = [[point.error_pct for point in run.meters[0].points] for run in runs.results]
    spans = [max(same) - min(same) for same in zip(*errors, strict=True)]
    lab = compare(runs, "points", (1, 2), "--study", study).json["points"][0]["labs"][0]
    assert 0 < lab["u_long_pct"] == pytest.approx(statistics.fmean(spans) / math.sqrt(12))


@pytest.mark.parametrize("command", ["points", "reproducibility", "curves", "youden"])
def test_runs_with_different_pulse_constants_are_refused(runs, monkeypatch, command):
    def adjusted(store, run):
        result = result_of(store, run)
        if result.run_id != runs.results[2].run_id:
            return result
        meters = [meter.model_copy(update={"pulse_constant_per_m3": 241.0}) for meter in result.meters]
        return result.model_copy(update={"meters": meters})

    monkeypatch.setattr(entries, "result_of", adjusted)
    flags = ["--between", "facilities"] if command == "youden" else []
    done = gascal(
        "compare", command, "--run", runs.results[1].run_id, "--run", "last", "--db", runs.database, *flags
    )
    assert (done.status, "pulse constant" in done.stderr) == (2, True)
