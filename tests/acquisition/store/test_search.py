"""Listing and searching, where there are more runs than a page or a query takes."""

import subprocess
import sys

import pytest

from acquisition import Search, Store
from acquisition.store.database import engine
from acquisition.store.runs.revisions import Evaluation
from procedures.running.steering import default_run
from tests.lab import gascal

RUNS = 52


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The first eight were aborted. Of the last three, two are to repeat a point and one has done so."""
    with Store(tmp_path_factory.mktemp("many") / "runs.db") as store:
        for day in range(RUNS):
            with store.start_run("vcd", str(day), {}, simulated=True, time=day * 86400) as log:
                log.end(day * 86400, "aborted" if day < 8 else "finished")
                store.add_evaluation(log.run_id, Evaluation({"verdict": "pass"}, {}))
                if day >= RUNS - 3:
                    store.add_request(log.run_id, "repeat", "point 1", "Doubted")
                if day >= RUNS - 2:
                    log.add_event(day * 86400, 0, "request", {"kind": "repeat", "step": "point 1"})
                if day == RUNS - 1:
                    store.add_request(log.run_id, "repeat", "point 2", "Doubted too")
        yield store


@pytest.mark.parametrize("most_values", [1, 900])
def test_only_a_repeat_that_was_not_taken_up_reopens_a_run(store, monkeypatch, most_values):
    monkeypatch.setattr(engine, "_MOST_VALUES", most_values)
    newest = store.runs(4)
    assert [run.status for run in newest] == ["reopened", "finished", "reopened", "finished"]
    assert store.summaries({newest[2].run_id, newest[1].run_id, "absent"}) == newest[1:3]
    assert [request.step for request in store.load("last").pending] == ["point 2"]


def test_a_page_of_passed_runs_is_full_although_some_are_reopened(store):
    assert [run.subject for run in store.runs(3, Search(verdict="pass"))] == ["50", "48", "47"]
    assert [run.subject for run in store.runs(1, Search(verdict="pass"), offset=1)] == ["48"]


def test_the_table_says_when_it_is_cut_short_and_json_never_is(store):
    def listed(*flags):
        done = gascal("runs", "--db", store.location, *flags)
        return done.stdout.count("1970"), "There are more" in done.stderr

    assert listed() == (50, True)
    assert listed("--all") == listed("--limit", RUNS) == (RUNS, False)
    assert listed("--since", "1970-01-03") == (50, False)
    assert len(gascal("runs", "--db", store.location, "--json").json["runs"]) == RUNS
    assert gascal("runs", "--db", store.location, "--all", "--limit", 1).status == 2


def test_a_remark_names_only_a_few_of_the_unfinished_runs(store):
    _, remark = default_run(store, "resume")
    assert remark.count("1970") == 6
    assert "and 4 older." in remark


def test_a_list_loads_neither_drivers_nor_numerics(store):
    code = (
        "import sys; from gascal.cli import app; app(['runs', '--db', sys.argv[1]], standalone_mode=False);"
        "print({'numpy', 'drivers', 'procedures'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, store.location], capture_output=True, check=True)
    assert done.stdout.splitlines()[-1] == b"set()"
