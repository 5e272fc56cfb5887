"""A laboratory's script, which uses public names alone."""

from datetime import date
from pathlib import Path

import pytest

import gascal
from acquisition import NoAnswerError, Store
from analysis import InputError
from procedures import Corrections, NotReadyError, reprocess, result_of
from simulators import WorldSettings
from tests.lab import Lab, Person


class Leaver(Person):
    """Walks away before the first question."""

    def ask(self, prompt):
        raise NoAnswerError("Nobody is there.")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A nozzle's run that was left at its start, and then resumed."""
    points = {"pressures": ["20 bar", "30 bar", "40 bar"], "temperatures": ["20 degC"], "repeats": 2}
    lab = Lab(tmp_path_factory.mktemp("script"), "nozzle").plan({"points": points, "monte_carlo.trials": 0})
    lab.bench({"simulation.operator": "person"})
    with lab.store() as store:
        lab.left = gascal.run_plan(store, str(lab.plan_path), str(lab.bench_path), dialogue=Leaver())
        lab.result = gascal.resume_run(store, "last", yes=True)
    return lab


def test_a_script_runs_and_resumes_a_plan(done):
    assert (done.left.status, done.result.status) == ("aborted", "finished")
    assert done.left.run_id == done.result.run_id
    frames = gascal.load_frames("last", done.database)
    assert list(frames.points["p_pa"]) == pytest.approx([point["p_pa"] for point in done.result.points])
    assert sorted(frames.points["p_pa"]) == pytest.approx([20e5, 30e5, 40e5], rel=0.01)


def test_a_loop_run_reads_the_room_at_each_point(done):
    truth = done.read(done.bench_path)["simulation"]
    assert not {"ambient_temperature", "ambient_pressure", "ambient_humidity"} & truth.keys()
    room = WorldSettings()
    assert [each.point for each in done.result.ambient] == [1, 2, 3]
    for each in done.result.ambient:
        assert each.t_k == pytest.approx(room.ambient_temperature, abs=1)
        assert each.p_pa == pytest.approx(room.ambient_pressure, abs=300)
        assert each.humidity_pct == pytest.approx(100 * room.ambient_humidity, abs=5)


def test_a_script_moves_and_checks_records(done, tmp_path):
    run_id = done.result.run_id
    with done.copy_to(tmp_path / "lab").store() as store, Store(tmp_path / "other.db") as other:
        assert gascal.export_runs(store, "last", str(tmp_path / "a.gascal")).runs == (run_id,)
        outcomes = [gascal.import_bundle(other, str(tmp_path / "a.gascal")).runs[0].outcome for _ in "12"]
        assert outcomes == ["added", "unchanged"]
        assert result_of(other, run_id).digest == done.result.digest
        assert (gascal.verify(other, "last").runs, gascal.verify(other).changes) == (1, [])
        assert not gascal.push(store, other, "last").conflicts
        assert [each.outcome for each in reprocess(store, "last")] == ["unchanged"]
        assert gascal.back_up(store, str(tmp_path / "copy.db")).runs == 1

        standard = gascal.promote_standard(store, "last", date(2999, 1, 1))
        assert store.register.find(standard.serial).run_id == run_id

        gascal.write_report(store, "last", str(tmp_path / "laps.csv"), table="laps")
        assert len((tmp_path / "laps.csv").read_text(encoding="utf-8").splitlines()) == 1 + 6
        with pytest.raises(InputError, match="the name of a csv file"):
            gascal.write_report(store, "last", tmp_path / "laps.csv", format="pdf")


def test_a_plan_that_is_not_ready_is_refused_and_stores_nothing(lab):
    lab.bench({"sensors.transmitter.certificate.due": date(2020, 1, 1)})
    checked = gascal.check_plan(None, lab.plan_path, lab.bench_path)
    assert not checked.ok
    with lab.store() as store:
        with pytest.raises(NotReadyError) as refusal:
            gascal.run_plan(store, lab.plan_path, lab.bench_path, yes=True)
        assert (refusal.value.overridable, tuple(refusal.value.problems)) == (True, checked.problems)
        assert store.runs() == []


def test_corrections_take_text_for_a_path_and_one_entry_for_a_list():
    given = Corrections("Why", bench="new.toml", exclude="12", replaces="C-7")
    assert given == Corrections("Why", bench=Path("new.toml"), exclude=("12",), replaces=("C-7",))
