import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from acquisition import Store
from acquisition.store.exchange import transfer
from acquisition.store.exchange.transfer import copy_runs
from acquisition.store.integrity.seals import BrokenSealError
from acquisition.store.runs.links import AS_FOUND
from analysis import InputError
from tests.records import certify, dump, evaluate, finished_run, measure, run_dump, standard, start, tamper

on_a_server = pytest.mark.parametrize("location", ["postgresql"], indirect=True)


@pytest.fixture
def bench(empty, tmp_path):
    with Store(shutil.copy(empty, tmp_path / "bench.db"), user="bench") as store:
        yield store


@pytest.fixture
def archive(location):
    with Store(location, user="lab") as store:
        yield store


@pytest.fixture
def other(empty, tmp_path):
    with Store(shutil.copy(empty, tmp_path / "other.db"), user="lab") as store:
        yield store


def copy(source, target, *runs, **options):
    return copy_runs(source, target, runs, action="pushed", origin="bench 1", **options)


def outcomes(done):
    return {each.id: each.outcome for each in (*done.runs, *done.standards)}


@on_a_server
def test_a_run_takes_along_all_it_rests_on_and_a_second_copy_changes_nothing(bench, archive, other):
    bench.register.add(standard("P@1"))
    bench.register.add(standard("UNUSED@1"))
    top, found = finished_run(bench, 1.0, used=["P@1"]), finished_run(bench, 2.0)
    bench.register.add(standard("M@1", top), "Promoted")
    bench.register.add(standard("M@2", top, replaces="M@1"))
    finished_run(bench, 3.0)
    run = finished_run(bench, 4.0, used=["M@1"], links=[(AS_FOUND, found)])
    expected = dict.fromkeys([top, found, run, "P@1", "M@1", "M@2"], "added")
    assert outcomes(copy(bench, archive, "last", dry_run=True)) == expected
    assert archive.runs() == []
    assert outcomes(copy(bench, archive, "last")) == expected
    before = dump(archive)
    assert set(outcomes(copy(bench, archive, run)).values()) == {"unchanged"}
    assert dump(archive) == before
    assert outcomes(copy(archive, other, run)) == expected
    assert all(run_dump(other, each) == run_dump(bench, each) for each in (top, found, run))
    assert other.register.find("M").id == "M@2"
    entry = next(each for each in other.audit_trail() if each.subject == "M@1")
    assert (entry.user, entry.reason) == ("lab", "pushed from bench 1")
    assert (entry.details["registered"]["user"], entry.details["registered"]["reason"]) == (
        "bench",
        "Promoted",
    )


def test_a_run_is_extended_as_it_runs_is_resumed_reprocessed_and_certified(bench, archive):
    def extends():
        (copied,) = copy(bench, archive, run).runs
        theirs, ours = run_dump(archive, run), run_dump(bench, run)
        if copied.note:
            del theirs["heads"], ours["heads"]  # the bench moves the readings' head with its next event
        return copied.outcome == "extended" and theirs == ours

    with start(bench) as log:
        run = log.run_id
        measure(log)
        assert "has not ended" in copy(bench, archive, run).runs[0].note
        assert archive.summary(run).status == "interrupted"
        measure(log)
        assert extends()
        log.end(8.0, "paused")
    evaluate(bench, run, "incomplete")
    assert extends()
    with bench.reopen_run(run) as log:
        log.resume(9.0, {})
        assert extends()
        measure(log)
        log.end(10.0, "finished")
    evaluate(bench, run)
    assert extends()
    certify(bench, run, "C-1")
    assert extends()


@on_a_server
def test_a_target_that_is_ahead_stays_and_one_that_went_another_way_is_a_conflict(bench, archive):
    run = finished_run(bench)
    copy(bench, archive, run)
    evaluate(archive, run, "fail", "Wrong gas")
    (copied,) = copy(bench, archive, run).runs
    assert (copied.outcome, copied.behind) == ("unchanged", True)
    evaluate(bench, run, "pass", "Valve chattered")
    bench.register.add(standard("M@r2", run))
    sound, before = finished_run(bench, 5.0), (run_dump(bench, run), run_dump(archive, run))
    done = copy(bench, archive, run, sound)
    assert outcomes(done) == {run: "conflict", sound: "added", "M@r2": "conflict"}
    assert all(word in done.conflicts[0] for word in ("by bench", "Valve chattered", "by lab", "Wrong gas"))
    assert (run_dump(bench, run), run_dump(archive, run)) == before
    assert archive.register.standards() == []


def test_a_run_that_measured_on_in_both_places_is_a_conflict(bench, other):
    with start(bench) as log:
        copy(bench, other, log.run_id)
        measure(log)
        with other.reopen_run(log.run_id) as twin:
            assert "running in the target" in copy(bench, other, log.run_id).conflicts[0]
            twin.resume(1.0, {})
        assert "more readings" in copy(bench, other, log.run_id).conflicts[0]


@on_a_server
def test_a_certificate_number_is_never_held_twice(bench, archive):
    ours, theirs = finished_run(bench), finished_run(archive)
    certify(bench, ours, "C-1")
    certify(archive, theirs, "C-1")
    before = dump(archive)
    (conflict,) = copy(bench, archive, ours).conflicts
    assert "C-1" in conflict and theirs in conflict
    assert dump(archive) == before


@pytest.mark.parametrize(("theirs", "outcome"), [(0.2 + 1e-14, "unchanged"), (0.2001, "conflict")])
def test_the_same_standard_may_come_from_two_benches(bench, other, theirs, outcome):
    bench.register.add(standard("P@1"))
    bench.register.add(standard("P@2", replaces="P@1"))
    other.register.add(standard("P@1", expanded_uncertainty_pct=theirs))
    run = finished_run(bench, used=["P@2"])
    assert outcomes(copy(bench, other, run)) == {run: "added", "P@1": outcome, "P@2": "added"}
    assert other.register.find("P").id == "P@2"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE readings SET value = 2 WHERE run = 2 AND number = 3",
        "DELETE FROM events WHERE run = 2",
        "DELETE FROM heads WHERE run = 2 AND chain = 'certificates'",
        "UPDATE heads SET length = 'x' WHERE run = 2",
        "UPDATE runs SET verdict = 'pass' WHERE number = 2",
        "UPDATE runs SET started = 'x' WHERE number = 2",
        """UPDATE standards SET data = '{"ancestors": 1, "run_id": []}'""",
    ],
)
def test_a_changed_record_is_not_passed_on(sample, ids, other, statement):
    before = dump(other)
    tamper(sample, statement)
    with pytest.raises(BrokenSealError, match="seal is broken"):
        copy(sample, other, *ids)
    assert dump(other) == before


def test_a_copy_that_is_cut_off_leaves_nothing(bench, archive, monkeypatch):
    bench.register.add(standard("P@1"))
    first = finished_run(bench)
    copy(bench, archive, first)
    evaluate(bench, first)
    runs, before = [first, finished_run(bench, 1.0, used=["P@1"])], dump(archive)

    def cut(*arguments, **details):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(transfer, "insert_standard", cut)
        copy(bench, archive, *runs)
    assert dump(archive) == before
    assert list(outcomes(copy(bench, archive, *runs)).values()) == ["extended", "added", "added"]


def test_a_large_copy_does_not_hold_up_a_run(bench, other, monkeypatch):
    monkeypatch.setattr(transfer, "_READINGS_BESIDE_A_RUN", 3)
    run = finished_run(bench)
    with start(other), pytest.raises(InputError, match="would hold it up"):
        copy(bench, other, run)
    assert copy(bench, other, run).changed


@on_a_server
def test_eight_writers_share_a_standard_and_its_run(bench, archive):
    top = finished_run(bench, scans=20)
    bench.register.add(standard("M@1", top))
    runs, barrier = [finished_run(bench, n - 4.0, used=["M@1"]) for n in range(8)], Barrier(8)

    def push(run):
        barrier.wait()
        return outcomes(copy(bench, archive, run))

    with ThreadPoolExecutor(8) as pool:
        done = list(pool.map(push, runs))
    for shared in (top, "M@1"):
        assert sorted(each[shared] for each in done) == ["added", *["unchanged"] * 7]
    assert all(run_dump(archive, run) == run_dump(bench, run) for run in (top, *runs))
