"""Records that the first release wrote. When these tests fail, mend the code and leave the files alone."""

import hashlib
import json
import lzma
from pathlib import Path

import pytest

from acquisition import Store
from tests.lab import gascal
from tests.records import run_dump

pytestmark = pytest.mark.platform
FOLDER = Path(__file__).parents[3] / "fixtures" / "format-1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture
def database(tmp_path):
    (tmp_path / "old.db").write_bytes(lzma.decompress((FOLDER / "gascal.db.xz").read_bytes()))
    return tmp_path / "old.db"


def answer(database, *arguments):
    done = gascal(*arguments, "--db", database, "--json")
    assert done.status == 0, done.stderr
    return done.json


def values_of(result):
    return [point.get("cd", point.get("error_pct")) for point in result["points"]]


def test_the_database_verifies_shows_and_reprocesses(database):
    found = answer(database, "verify")
    assert (found["checked"]["runs"], found["checked"]["standards"]) == (3, len(EXPECTED["standards"]))
    assert (
        sorted(s["id"] for s in answer(database, "standards", "list")["standards"]) == EXPECTED["standards"]
    )
    for run, expected in EXPECTED["runs"].items():
        shown = answer(database, "show", run)
        assert {key: shown.get(key) for key in expected} | {"values": values_of(shown)} == expected
        again = answer(database, "reprocess", run, "--reason", "A later version")
        assert values_of(again) == pytest.approx(expected["values"], abs=1e-9)
        assert again["verdict"] == expected["verdict"]
    assert answer(database, "verify")["intact"]


def test_its_certificate_comes_back_as_issued(database, tmp_path):
    expected = EXPECTED["certificate"]
    (files,) = answer(database, "certificate", "get", expected["number"], "--out", tmp_path)["certificates"]
    for kind in ("pdf", "dcc"):
        assert hashlib.sha256(Path(files[kind]).read_bytes()).hexdigest() == expected[kind]
    found = answer(database, "verify", "--digest", EXPECTED["runs"][expected["run_id"]]["digest"])
    assert found["certified"]["certificates"] == [expected["number"]]


def test_the_bundle_imports_as_the_same_records(database, tmp_path):
    done = answer(tmp_path / "new.db", "import", FOLDER / "runs.gascal")
    assert sorted(each["id"] for each in done["standards"]) == EXPECTED["standards"]
    with Store(database) as old, Store(tmp_path / "new.db") as new:
        assert all(run_dump(new, run) == run_dump(old, run) for run in EXPECTED["runs"])


def test_a_curve_that_only_gets_a_little_wider_is_certified_with_a_warning(database, tmp_path):
    (run,) = (name for name, each in EXPECTED["runs"].items() if each["procedure"] == "meter")
    (report,) = answer(database, "reprocess", run, "--dry-run")["runs"]
    assert 1.2 < report["curve_shifts"][0]["uncertainty_ratio"] < 1.5
    done = gascal("certificate", "issue", run, "--authorised-by", "Head", "--out", tmp_path, "--db", database)
    assert (done.status, "gascal upgrade" in done.stderr) == (0, True)
