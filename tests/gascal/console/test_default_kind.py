"""A plug-in's procedure that names its items, and has no form or live view of its own."""

from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Literal

import pydantic
import pytest

from analysis.units import fields
from gascal.console.entries import EntryForm, entry_types
from gascal.console.work.pool import Workers
from gascal.console.workspace import Entry
from procedures import CustomProcedure, Figure, Plan, Step
from tests.gascal.console.site import running_site
from tests.plugins import offer

PLAN = """
procedure = "relief"
[[valves]]
serial = "V1"
opens_at = "4 bar"
sealed = false
trims = [1, 2]
"""


class Spring(fields.Table):
    turns: int = 3


class ReliefValve(fields.Table):
    serial: str
    opens_at: Annotated[fields.Pressure, pydantic.Field(description="From its plate.")]
    rated: fields.TemperatureRange | None = None
    seat: Literal["soft", "metal"] = "soft"
    sealed: bool = True
    spring: Spring = Spring()
    trims: tuple[int, ...] = ()


class ReliefPlan(Plan):
    items_key = "valves"
    valves: Annotated[tuple[ReliefValve, ...], pydantic.Field(max_length=2)]


class ReliefTest(CustomProcedure):
    plan_type = ReliefPlan

    def outline(self):
        return [Step(name="point 1", label="Opening", expected_s=1)]

    def perform(self, run):
        run.step("point 1", lambda: None)

    @staticmethod
    def figures(record, plan, references):
        return [Figure(name="Offset", value=1.26, unit="mbar", expanded_uncertainty=2.0, limit=5, point=1)]


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    procedures = {"relief": f"{__name__}:ReliefTest", "broken": "no_such_module:Test"}
    offer(monkeypatch, tmp_path / "site", {"gascal.procedures": procedures})


def test_its_form_follows_from_the_plan_model_and_loses_no_value():
    valve = {"serial": "V1", "opens_at": "4 bar", "sealed": False, "trims": [1, 2]}
    entry = EntryForm(Entry("plan", None, {"procedure": "relief", "valves": [valve]}), Entry("b", None, {}))
    group = entry.form.groups[1]
    assert [(each.key, each.label, each.kind, each.required) for each in group.fields] == [
        ("serial", "Serial number", "text", True),
        ("opens_at", "Opens at", "text", True),
        ("rated", "Rated", "range", False),
        ("seat", "Seat", "choice", False),
        ("sealed", "Sealed", "yesno", False),
        ("spring.turns", "Spring turns", "integer", False),
    ]
    assert (group.title, group.fields[1].hint) == (
        "Relief valve 1",
        "From its plate. With its unit, such as bar",
    )
    assert entry.entries()["valves"] == [valve]
    entry.add_item()
    assert not entry.may_add
    assert "valves" in entry_types()


def test_its_pages_from_the_start_to_the_certificate(tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "_new_pool", staticmethod(ThreadPoolExecutor))  # processes start slowly
    with running_site(tmp_path) as site:
        (tmp_path / "vcd" / "plan-relief.toml").write_text(PLAN, encoding="utf-8")
        (tmp_path / "vcd" / "plan-script.toml").write_text('procedure = "script.py"', encoding="utf-8")
        (tmp_path / "vcd" / "script.py").write_text("open(__file__ + '.ran', 'w').close()", encoding="utf-8")
        for page in ("/start", "/start/vcd:bench/vcd:plan-script", "/api/plans"):
            site.client.get(page).raise_for_status()
        assert not (tmp_path / "vcd" / "script.py.ran").exists()

        form, typed = "/start/vcd:bench/vcd:plan-relief", {"origins": "0", "valves[1].serial": "V2"}
        wrong = site.client.post(form, data=typed | {"valves[1].opens_at": "4"})
        assert 'id="valves[1].opens_at-problems"' in wrong.text
        started = site.client.post(form, data=typed | {"valves[1].opens_at": "4 bar", "action": "start"})
        assert started.status_code == 303
        run = site.until("vcd", lambda state: state.phase == "idle" or state.question).run
        assert (run.status, run.matrix.others) == ("finished", ["point 1"])
        curve = site.get(f"runs/{run.run_id}/curve")
        (point,) = curve["points"]
        assert (point["item"], point["x"], point["y"], point["limit"]) == ("V2", 1, 1.26, 5)
        assert (curve["y_label"], point["shown"]) == ("Value [mbar]", "+1.3 mbar")
        assert 'value="relief"' in site.client.get("/runs").text
        for tab in ("", "/readings", "/ancestry", "/reprocess"):
            site.client.get(f"/runs/{run.run_id}{tab}").raise_for_status()
        assert 'name="method"' not in site.client.get(f"/runs/{run.run_id}/reprocess").text
        assert 'value="V2"' in site.client.get(f"/runs/{run.run_id}/certificates").text
