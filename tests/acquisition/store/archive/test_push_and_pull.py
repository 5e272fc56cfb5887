"""Push and pull. What the archive must hold is read from the benches' own files, past gascal."""

import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from acquisition import Store
from acquisition.store.exchange import archive
from acquisition.store.exchange.archive import open_archive, pull, push
from tests.acquisition.store.archive.benches import (
    Network,
    add_run,
    add_standard,
    assert_intact,
    begin,
    evaluate,
    finish,
    measure,
    outcomes,
    records,
    statuses,
)
from tests.lab import gascal
from tests.postgres import contents, sql


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bench.db"


@pytest.fixture
def bench(path):
    with Store(path) as store:
        yield store


def command(name, database, location, *more):
    return gascal(name, "--db", database, "--archive", location, "--json", *more)


def test_a_push_brings_what_is_lacking_and_a_second_changes_nothing(bench, path, location):
    first, second = add_run(bench, 1), add_run(bench, 2)
    assert outcomes(command("push", path, location, first[-6:])) == {first: "added"}
    evaluate(bench, first, "again")
    add_standard(bench, "A/1", first)
    add_standard(bench, "outside/1")
    before, expected = contents(location), {first: "extended", second: "added"}
    assert outcomes(command("push", path, location, "--dry-run")) == expected
    assert contents(location) == before
    pushed = command("push", path, location)
    assert (pushed.status, outcomes(pushed)) == (0, expected)
    assert outcomes(pushed, "standards") == {"A/1": "added", "outside/1": "added"}
    assert records(location) == records(path)
    before = contents(location)
    again = gascal("push", "--db", path, "--archive", location)
    assert again.stdout == "Runs: 2 unchanged. Standards: 2 unchanged.\n"
    assert contents(location) == before
    add_standard(bench, "B/1", second)  # promoted from a run that the archive holds already
    assert outcomes(command("push", path, location), "standards")["B/1"] == "added"
    assert_intact(location)


def test_a_conflict_or_a_broken_seal_stops_no_other_run(bench, path, location):
    parted, later = add_run(bench, 1), add_run(bench, 2)
    with Store(location) as shared:
        push(bench, shared)
        evaluate(shared, parted, "in the archive")
        evaluate(shared, later, "only in the archive")
    evaluate(bench, parted, "at the bench")
    edited, good = add_run(bench, 3), add_run(bench, 4)
    sql(path, "DROP TRIGGER readings_fix", "UPDATE readings SET value = 1 WHERE run = 3 AND number = 2")
    before = records(location)
    pushed = command("push", path, location)
    expected = {parted: "conflict", later: "unchanged", edited: "conflict", good: "added"}
    assert (pushed.status, outcomes(pushed)) == (2, expected)
    for words in ("at the bench", "in the archive", "a seal is broken", "a later state of 1 of the runs"):
        assert words in pushed.stderr
    assert records(location) == before | {row for row in records(path) if good in row}
    assert outcomes(command("pull", path, location))[later] == "extended"
    assert [each.reason for each in bench.revisions(parted)] == ["", "at the bench"]
    assert_intact(location)


def test_a_run_that_has_not_ended_shows_as_it_was(bench, path, postgresql, tmp_path):
    location, other = postgresql.new_database(), tmp_path / "other.db"
    with Store(location) as shared:
        with begin(bench) as log:
            push(bench, shared)
            assert statuses(location) == ["running when copied"]
            assert "would stop it" in command("pull", path, location).stderr
            measure(log, 3)
            assert "was running" in push(bench, shared).runs[0].note
            assert records(location) == records(path)
            command("pull", other, location, "--all")
            assert statuses(other) == ["running when copied"]
        pull(bench, shared)
        assert statuses(path) == ["interrupted"]  # it was killed, and its own bench knows best
        push(bench, shared)
        assert statuses(location) == ["interrupted"]
        command("push", other, location)  # stale news
        assert statuses(location) == ["interrupted"]
        assert "Name a run" in gascal("resume", "--db", other).stderr
        log = bench.reopen_run("last")
        log.resume(5.0, {})
        push(bench, shared)
        assert statuses(location) == ["running when copied"]
        finish(bench, log)
        push(bench, shared)
    assert (statuses(location), records(location)) == (["finished"], records(path))
    assert_intact(location)
    with Store(other) as store, store.reopen_run("last") as log:
        log.resume(6.0, {})
    assert statuses(other) == ["interrupted"]


def test_a_pull_takes_what_is_chosen_with_what_that_rests_on(bench, path, postgresql, tmp_path):
    location, source = postgresql.new_database(), add_run(bench, 1)
    add_standard(bench, "A/1", source)
    add_standard(bench, "outside/1")
    user, lone = add_run(bench, 2, uses=["A/1"]), add_run(bench, 3)
    command("push", path, location)
    new = tmp_path / "new.db"
    for flags, runs, standards in (
        ([lone], {lone}, set()),
        (["--serial", "M2"], {user, source}, {"A/1"}),
        (["--since", "1970-01-04"], {lone}, set()),
        (["--working-standard", "A"], {source}, {"A/1"}),
        (["--working-standard", "outside/1"], set(), {"outside/1"}),
        (["--all-standards"], {source}, {"A/1", "outside/1"}),
        (["--all"], {source, user, lone}, {"A/1", "outside/1"}),
    ):
        pulled = command("pull", new, location, "--dry-run", *flags)
        assert (set(outcomes(pulled)), set(outcomes(pulled, "standards"))) == (runs, standards)
    for flags in ([], ["nothing"], ["--serial", "M9"], ["--working-standard", "Z"], ["--all", lone]):
        assert command("pull", new, location, *flags).status == 2
    assert not new.exists()
    command("pull", new, location, "--working-standard", "A", "--working-standard", "outside")
    with Store(location) as shared:
        add_standard(shared, "A/2", source, replaces="A/1")
        add_standard(shared, "outside/2", replaces="outside/1")
    assert outcomes(command("pull", new, location)) == {source: "unchanged"}
    with Store(new) as store:
        assert [store.register.find(name).id for name in ("A", "outside")] == ["A/2", "outside/2"]
    command("pull", new, location, "--all")
    assert records(new) == records(location)


def test_wrong_places_are_refused_and_nothing_is_made(bench, path, tmp_path):
    add_run(bench)
    before = set(tmp_path.iterdir())
    for arguments, cause in (
        (["push"], "No archive is named"),
        (["push", "--archive", path], "both the database and the archive"),
        (["push", "--archive", tmp_path / "drive" / "a.db"], "drive is connected"),
        (["push", "nothing", "--archive", tmp_path / "a.db"], "no run 'nothing'"),
        (["pull", "--all", "--archive", tmp_path / "a.db"], "no archive here"),
    ):
        outcome = gascal(*arguments, "--db", path)
        assert (outcome.status, cause in outcome.stderr) == (2, True), outcome.stderr
    assert set(tmp_path.iterdir()) == before


def test_eight_benches_push_at_once_into_an_empty_archive(location, tmp_path, monkeypatch):
    """All hold the same three runs and a standard, and every second one a later revision of one."""
    monkeypatch.setattr(archive, "_RUNS_AT_ONCE", 2)
    first, second = tmp_path / "first.db", tmp_path / "second.db"
    with Store(first) as store:
        common = [add_run(store, day, 30) for day in range(3)]
        add_standard(store, "A/1", common[0])
    with Store(shutil.copy(first, second)) as store:
        evaluate(store, common[1], "later")
    paths = [shutil.copy((first, second)[n % 2], tmp_path / f"{n}.db") for n in range(8)]
    for n, path in enumerate(paths):
        with Store(path) as store:
            add_standard(store, f"own{n}/1", add_run(store, 10 + n, 30, uses=["A/1"]))
            add_standard(store, "outside/1")
    together = threading.Barrier(8)

    def bench(n):
        with Store(paths[n]) as store:
            together.wait()
            with open_archive(location, create=True) as shared:
                return push(store, shared, first=random.Random(n).choice(store.runs()).run_id)

    with ThreadPoolExecutor(8) as pool:
        done = list(pool.map(bench, range(8)))
    assert not any(each.conflicts for each in done)
    added = [c.id for each in done for c in (*each.runs, *each.standards) if c.outcome == "added"]
    assert len(added) == len(set(added)) == 11 + 10
    # The first state of the revised run is the only row that the archive has replaced.
    assert records(*paths) - records(location) == {(common[1], "{}", "finished", 1e9, "pass", 1)}
    assert records(location) <= records(*paths)
    assert_intact(location)


@pytest.mark.parametrize("moment", ["amid the readings", "at the commit", "after the commit"])
def test_a_push_that_is_cut_off_leaves_whole_runs_and_can_be_repeated(
    moment, bench, path, postgresql, monkeypatch
):
    monkeypatch.setattr(archive, "_RUNS_AT_ONCE", 1)
    url, runs = postgresql.new_database(), [add_run(bench, day, n) for day, n in enumerate((5, 400, 5))]
    seen = set()

    def fails(packet):
        committed = b"COMMIT" in seen
        seen.update(mark for mark in (b"+200", b"COMMIT") if mark in packet and (mark == b"+200" or seen))
        return {"amid the readings": bool(seen), "at the commit": b"COMMIT" in seen}.get(moment, committed)

    with Network(url, fails).up() as network:
        cut = command("push", path, network.url)
    assert (cut.status, network.failed) == (3, True)
    kept = runs[: 1 + (moment == "after the commit")]
    assert f"through {len(kept)} of 3 runs" in cut.stderr
    assert records(url) == {row for row in records(path) if set(kept) & set(row)}
    assert outcomes(command("push", path, url)) == {r: "unchanged" if r in kept else "added" for r in runs}
    assert records(url) == records(path)
    assert_intact(url)


def test_finding_what_is_lacking_takes_the_same_few_questions_for_any_number_of_runs(bench, postgresql):
    url, questions = postgresql.new_database(), []
    for count in (1, 12):
        runs = [add_run(bench, day, 50) for day in range(count)]
        with Store(url) as shared:
            push(bench, shared)
            for run in runs[::2]:
                evaluate(shared, run, "the archive is ahead")
        packets = []
        network = Network(url, lambda packet, to=packets: to.append(packet))
        with network.up(), Store(network.url) as shared:
            assert not push(bench, shared).changed
        questions.append(sum(packet.count(b"SELECT") for packet in packets))
    assert questions[0] == questions[1] > 0
