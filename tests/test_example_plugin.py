"""A kind of test that lives wholly in examples/plugin, from its template to its certificate."""

import html
import math
import re
import shutil
from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from acquisition import Store
from gascal.console.server import Listening, serving
from gascal.console.workspace import Workspace
from tests.gascal.certificates.reading import Dcc, Pdf
from tests.gascal.console.site import UNPACED, Site
from tests.lab import Lab, at_step, gascal
from tests.plugins import EXAMPLE, offer_example

# From the template's simulation table, less the nominal 10 bar.
TRUE_BAR = {"PS-101": 0.13, "PS-102": -0.14}
QUICK = {"pressure_range": ["9.8 bar", "10.2 bar"], "steps": 2, "points": 2}


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        offer_example(monkeypatch, tmp_path_factory.mktemp("site"))
        lab = Lab(tmp_path_factory.mktemp("lab"), "pressure-switch").plan(QUICK)
        assert lab.run(watch=at_step("point 2", lambda: lab.steer("pause"))).status == "paused"
        lab.result = lab.resume()
    return lab


@pytest.fixture
def switches(resumed, tmp_path, monkeypatch):
    offer_example(monkeypatch, tmp_path / "site")
    return resumed.copy_to(tmp_path / "lab")


def test_a_resumed_run_finds_the_true_values_and_has_its_own_key(switches):
    shown = switches.steer("show", "last", "--json").json
    assert (shown["status"], shown["verdict"], len(shown["points"])) == ("finished", "pass", 4)
    for point in shown["points"]:
        assert point["value"] == approx(TRUE_BAR[point["item"]], abs=point["expanded_uncertainty"])
        assert point["expanded_uncertainty"] == approx(2 * 0.1 / math.sqrt(3), rel=0.05)
    assert [each["mean_closing_pressure_pa"] for each in shown["switches"]] == approx(
        [10.1e5, 9.9e5], abs=2000
    )


def test_search_report_and_workbook(switches, tmp_path):
    counts = [len(switches.steer("runs", "--serial", x, "--json").json["runs"]) for x in ("PS-102", "PS-103")]
    assert counts == [1, 0]
    for name in ("r.pdf", "r.xlsx"):
        assert switches.steer("report", "last", "--out", tmp_path / name).status == 0
    assert "PS-102" in Pdf((tmp_path / "r.pdf").read_bytes()).text
    rows = list(openpyxl.load_workbook(tmp_path / "r.xlsx")["points"].values)
    assert [row[rows[0].index("item")] for row in rows[1:]] == ["PS-101", "PS-101", "PS-102", "PS-102"]


def test_certificates_and_an_exclusion_that_outdates_only_one(switches, tmp_path):
    issued = switches.steer("certificate", "issue", "last", "--authorised-by", "Signatory", "--out", tmp_path)
    assert issued.status == 0, issued.stderr
    first = Dcc(min(tmp_path.glob("*.xml")).read_bytes())
    assert "PS-101" in first.texts("//dcc:identification/dcc:value")
    assert switches.steer("reprocess", "last", "--json").json["runs"][0]["outcome"] == "unchanged"
    switches.steer("reprocess", "last", "--exclude", "2", "--item", "PS-102", "--reason", "It was tapped")
    listed = switches.steer("certificate", "list", "--json").json["certificates"]
    assert {each["item"]: each["state"] for each in listed} == {"PS-101": "valid", "PS-102": "outdated"}


def test_a_log_gives_the_middle_of_each_step(switches):
    switches.plan({"points": 3})
    shutil.copytree(EXAMPLE / "log", switches.folder, dirs_exist_ok=True)
    log, mapping = switches.folder / "simulated-log.csv", switches.folder / "mapping.toml"
    database = switches.folder / "logs.db"
    assert gascal("import-log", log, "--mapping", mapping, "--db", database).status == 0
    points = gascal("show", "last", "--json", "--db", database).json["points"]
    assert [each["value"] for each in points] == approx([0.1, 0.1, -0.1, -0.1, 0.1, -0.1])


def test_the_console_offers_its_form_and_shows_its_record(switches):
    with (
        Store(switches.database) as store,
        serving(Workspace(switches.folder.parent), store, Listening(), UNPACED) as served,
        Site(served, switches.folder).client as client,
    ):
        form = html.unescape(client.get("/start/lab:bench/lab:plan").raise_for_status().text)
        assert "Its input on the contact box." in form
        assert re.search(r'name="switches\[2\]\.nominal_pressure"[^>]*value="10 bar"', form)
        assert "PS-102" in client.get(f"/runs/{switches.result.run_id}").raise_for_status().text


def test_its_run_opens_whole_without_the_plugin(resumed):
    shown = resumed.steer("show", "last", "--json").json
    assert [each["serial"] for each in shown["switches"]] == list(TRUE_BAR)
    assert "PS-102" in resumed.steer("show", "last").stdout


def test_two_switches_cannot_share_a_contact(switches):
    plan = switches.plan_path.read_text(encoding="utf-8")
    switches.plan_path.write_text(plan.replace('contact = "2"', 'contact = "1"'), encoding="utf-8")
    refused = gascal("check", switches.plan_path, "--bench", switches.bench_path)
    assert refused.status == 2 and "both on contact 1" in refused.stdout + refused.stderr


@pytest.mark.parametrize(("low", "high", "verdict"), [(9.6, 10.4, "fail"), (9.8, 10.2, "incomplete")])
def test_a_stuck_contact_fails_only_if_the_range_covers_the_tolerance(switches, low, high, verdict):
    bench = switches.bench_path.read_text(encoding="utf-8")
    switches.bench_path.write_text(bench.replace("10.13", "12").replace("9.86", "8"), encoding="utf-8")
    result = switches.plan({"pressure_range": [f"{low} bar", f"{high} bar"], "points": 1}).run()
    never, always = (item.points[0] for item in result.items())
    assert [item.verdict for item in result.items()] == [verdict] * 2
    assert "never closed" in never.remarks[0] and "always closed" in always.remarks[0]


def test_a_chattering_contact_fails(switches, monkeypatch):
    def answer(self, request):
        closed = abs(self.world.pressure - 10e5) < 0.1e5
        return "BOX SIMULATED" if request == "ID?" else f"{request[-1]} {'CLOSED' if closed else 'OPEN'}"

    monkeypatch.setattr("pressure_switch.contact_box.SimulatedContactBox.answer", answer)
    result = switches.plan({"points": 1}).run()
    assert result.verdict == "fail" and "chattered" in result.points[0].failure


def test_a_point_that_was_not_reached_blames_no_reference(switches):
    result = switches.plan({"points": 3}).run(watch=at_step("point 2", lambda: switches.steer("pause")))
    assert result.points[2].remarks == ("Not measured.",)


def test_a_tolerance_can_be_corrected(switches):
    switches.steer("reprocess", "last", "--set", "plan.switches[1].tolerance=0.05 bar", "--reason", "Typo")
    items = switches.steer("show", "last", "--json").json["tested_items"]
    assert [each["verdict"] for each in items] == ["fail", "pass"]


def test_the_template_takes_about_as_long_as_it_says(switches, tmp_path):
    lab = Lab(tmp_path / "whole", "pressure-switch")
    result = lab.run()
    taken = datetime.fromisoformat(result.ended) - datetime.fromisoformat(result.started)
    with lab.store() as store:
        expected = sum(step["expected_s"] for step in store.configuration(result.run_id)["steps"])
    assert expected == approx(taken.total_seconds(), rel=0.15)
