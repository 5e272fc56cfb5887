"""Search and lists give each item's own verdict, not that of its neighbour in the run."""

import re
import tomllib

import httpx
import pytest

from acquisition import Search, Store
from acquisition.store.exchange.archive import Selection, chosen
from acquisition.store.runs.links import SERIAL, search_word
from acquisition.store.runs.revisions import Evaluation
from gascal.console.server import Listening, serving
from gascal.console.workspace import Workspace
from tests.gascal.logs.conftest import Example
from tests.lab import gascal

AWKWARD = "Ż 7, rev. <b>"


def evaluate(store, run_id, verdict, items, procedure="vcd"):
    """Devices and meters are stored as the first release did it."""
    listed = [{"serial": serial, "model": "\0\ud800", "verdict": own} for serial, own in items.items()]
    keys = {"devices": listed, "meters": listed}
    keys |= {"item_verdicts": list(items.items())} if procedure == "switch" else {}
    store.add_evaluation(run_id, Evaluation({"verdict": verdict, **keys}, {}))


def add_run(store, day, verdict, items, status="finished", procedure="vcd", subject=""):
    links, time = [(SERIAL, search_word(serial)) for serial in items], day * 86400
    subject = subject or ", ".join(items)
    with store.start_run(procedure, subject, {}, simulated=True, time=time, links=links) as log:
        log.end(time, status)
    evaluate(store, log.run_id, verdict, items, procedure)
    return log.run_id


def test_the_search_and_the_list_of_each_database(location):
    with Store(location) as store:
        mixed = add_run(store, 1, "fail", {"A": "pass", "B": "fail"})
        passed = add_run(store, 2, "pass", {AWKWARD: "pass", "A": "pass"})
        meters = add_run(store, 3, "fail", {"A": "fail", AWKWARD: "inconclusive"}, procedure="meter")
        aborted = add_run(store, 4, "fail", {"A": "pass", "B": "fail"}, "aborted")
        alone = add_run(store, 5, "fail", {AWKWARD: "fail"})
        own = add_run(store, 6, "fail", {"C": None}, procedure="leak", subject="Leak test")
        switches = add_run(store, 7, "fail", {"D": "pass", "E": "fail"}, procedure="switch")
        titled = add_run(store, 8, "fail", {"D": "fail", "E": "pass"}, procedure="switch", subject="Test")
        nested = add_run(store, 9, "fail", {"F, G": "fail", "F": "pass"})

        def found(serial, verdict, limit=None, offset=0):
            return [run.run_id for run in store.runs(limit, Search(serial=serial, verdict=verdict), offset)]

        assert store.item_verdicts(store.runs()) == {
            mixed: {"A": "pass", "B": "fail"},
            passed: {AWKWARD: "pass", "A": "pass"},
            meters: {"A": "fail", AWKWARD: "inconclusive"},
            aborted: {"A": "incomplete", "B": "fail"},
            alone: {AWKWARD: "fail"},
            own: {},
            switches: {"D": "pass", "E": "fail"},
            titled: {"D": "fail", "E": "pass"},
            nested: {"F, G": "fail", "F": "pass"},
        }
        assert (found("d", "pass"), found("d", "fail")) == ([switches], [titled])
        assert (found("a", "fail"), found("a", "pass")) == ([meters], [passed, mixed])
        assert (found("a", "pass", 1), found("a", "pass", 1, 1)) == ([passed], [mixed])
        assert (found(AWKWARD.lower(), "fail"), found("C", "fail"), found(None, "pass")) == (
            [alone],
            [own],
            [passed],
        )
        assert chosen(store, Selection(search=Search(serial="A", verdict="fail")))[0] == [meters]

        evaluate(store, mixed, "fail", {"A": "fail", "B": "pass"})
        assert (found("A", "fail"), found("B", "pass")) == ([meters, mixed], [mixed])
        store.add_request(mixed, "repeat", "point 1", "Doubted")
        assert found("B", "pass") == []
        assert store.item_verdicts([store.summary(mixed)]) == {mixed: {"A": None, "B": None}}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A run of two devices. The second shows a conversion factor that is 2 % too high."""
    vcd = Example(tmp_path_factory.mktemp("pair"), "vcd")
    (device,), (mapped,) = (
        tomllib.loads((vcd.folder / f"{name}.toml").read_text(encoding="utf-8"))["devices"]
        for name in ("plan", "mapping")
    )
    head, *rows = vcd.log.read_text(encoding="utf-8").splitlines()
    lines = [f"{head},C2", *(f"{row},{float(row.split(',')[4]) * 1.02:.4f}" for row in rows)]
    vcd.write("\n".join(lines)).change(
        plan={"devices": [device, device | {"serial": "1000002", "instrument": "port2"}]},
        mapping={"devices": [mapped, {"readings": {"conversion_factor": "C2"}}]},
    )
    vcd.outcome = vcd.imported().json
    return vcd


ITEMS = [{"serial": "1000001", "verdict": "pass"}, {"serial": "1000002", "verdict": "fail"}]


def test_the_commands(pair, tmp_path):
    assert pair.outcome["logs"][0]["items"] == ITEMS
    assert pair.command("runs", "--serial", "1000001", "--verdict", "fail", "--json").json == {"runs": []}
    (run,) = pair.command("runs", "--serial", "1000001", "--verdict", "pass", "--json").json["runs"]
    assert (run["verdict"], run["items"]) == ("fail", ITEMS)
    rows = re.findall(r"(100000[12]) +finished +([A-Z]+)", pair.command("runs").stdout)
    assert rows == [("1000001", "PASS"), ("1000002", "FAIL")]

    bundle, other = tmp_path / "failed.gascal", tmp_path / "other.db"
    assert pair.command("export", "--serial", "1000001", "--verdict", "fail", "--out", bundle).status == 2
    assert pair.command("export", "--serial", "1000002", "--verdict", "fail", "--out", bundle).status == 0
    gascal("import", bundle, "--db", other)
    assert gascal("runs", "--json", "--db", other).json["runs"][0]["items"] == ITEMS


def test_the_console(pair, tmp_path):
    with Store(pair.database) as store, serving(Workspace(tmp_path), store, Listening(), 1.0) as served:
        headers = {"Authorization": f"Bearer {served.keys.token}"}
        with httpx.Client(base_url=served.address, headers=headers, timeout=60, trust_env=False) as client:
            assert client.get("/api/runs?serial=1000001&verdict=fail").json()["runs"] == []
            assert client.get("/api/runs").json()["runs"][0]["items"] == ITEMS
            assert "No run is found" in client.get("/runs?serial=1000001&verdict=fail").text
            for page in ("/runs?serial=1000001&verdict=pass", "/runs/last/ancestry"):
                marks = re.findall(
                    r'(100000[12])(?:<td>| )<span class="mark" data-word="(\w+)', client.get(page).text
                )
                assert marks == [("1000001", "pass"), ("1000002", "fail")], page
