"""The log of a plug-in's procedure, which has no code for logs. The log is made up."""

import pytest

from acquisition.instruments.scans import OPERATOR, Address
from analysis.units import fields
from procedures import CustomProcedure, Figure, Plan, Step
from tests.gascal.logs.conftest import Example
from tests.lab import DELETE, gascal
from tests.notices import codes, found
from tests.plugins import offer

CONTACT, DIAL = Address("io", "contact"), Address(OPERATOR, "dial")
BENCH = """
name = "Desk"
limits = { max_pressure = "20 bar", temperature_range = ["0 degC", "40 degC"] }
roles.reference_pressure = "p"
[instruments.io]
[sensors.p]
quantity = "pressure"
instrument = "operator"
unit = "bar"
range = ["0 bar", "20 bar"]
[sensors.p.certificate]
number = "SIM-P"
issued_by = "Simulated"
due = 2099-01-01
uncertainty = "2 mbar"
corrections = [
  { reading = "0 bar", correction = "0.01 bar" },
  { reading = "20 bar", correction = "0.01 bar" },
]
"""
PLAN = 'procedure = "switch-test"\nswitches = [{ serial = "S1" }]'
LOG = """time,serial,step,phase,p [bar],contact,dial [kPa]
2026-03-17T08:00:00Z,S1,1,wait,4.00,no,400
2026-03-17T08:00:01Z,S1,1,up,4.90,no,490
2026-03-17T08:00:02Z,S1,1,up,5.00,yes,505
2026-03-17T08:00:03Z,S1,1,up,5.10,yes,515
2026-03-17T08:00:04Z,S1,1,falling,4.80,yes,485
2026-03-17T08:00:05Z,S1,1,falling,4.70,no,475
2026-03-17T08:01:00Z,S1,point 2,up,5.20,yes,530
2026-03-17T08:01:01Z,S1,point 2,falling,4.60,no,465
"""


class Switch(fields.Table):
    serial: str


class SwitchPlan(Plan):
    items_key = "switches"
    switches: tuple[Switch, ...]


class SwitchTest(CustomProcedure[SwitchPlan]):
    plan_type = SwitchPlan
    needs = ("pressure_controller", "reference_pressure")

    def own_instruments(self):
        return ["io"]

    def outline(self):
        return [Step(name=f"point {n}", label=f"Cycle {n}", expected_s=1) for n in (1, 2)]

    def perform(self, run):
        raise NotImplementedError

    @staticmethod
    def figures(record, plan, references):
        gauge = references["reference_pressure"]
        for n in (n for n in (1, 2) if f"point {n}" in record.finished_steps):
            on = next(scan for scan in record.scans(f"point {n}", "rising") if scan[CONTACT].value)
            off = [scan for scan in record.scans(f"point {n}", "falling") if not scan[CONTACT].value]
            yield Figure(name="On", point=n, value=gauge.value(on) / 1e5, limit=6)
            yield Figure(name="Dial", point=n, value=on[DIAL].value / 1e5)
            if off:
                yield Figure(name="Off", point=n, value=gauge.value(off[0]) / 1e5)


@pytest.fixture
def switch(tmp_path, monkeypatch):
    """With the mapping that gascal starts, filled in as a user would."""
    offer(monkeypatch, tmp_path, {"gascal.procedures": {"switch-test": f"{__name__}:SwitchTest"}})
    own = Example(tmp_path, "vcd").write(LOG)
    mapping, plan, bench = (own.folder / f"{name}.toml" for name in ("mapping", "plan", "bench"))
    plan.write_text(PLAN, "utf-8")
    bench.write_text(BENCH, "utf-8")
    mapping.unlink()
    started = gascal("init-mapping", mapping, "--plan", plan, "--bench", bench)
    assert started.status == 0, started.stderr
    return own.change(
        mapping={
            "serials": "serial",
            "phases.names": {"up": "rising", "wait": "settling"},
            "readings.io.contact": {"column": "contact", "quantity": "yes or no"},
            "readings.operator.dial": {"column": "dial", "quantity": "pressure"},
        }
    )


def values(result):
    return [point["value"] for point in result["points"]]


def test_it_is_imported_found_and_reprocessed(switch):
    result = switch.imported().json
    # The first scan after the contact has changed. The gauge's certificate adds 0.01 bar.
    assert values(result) == pytest.approx([5.01, 5.05, 4.71, 5.21, 5.30, 4.61])
    assert result["logs"][0]["items"] == [{"serial": "S1", "verdict": "pass"}]
    assert codes(result["notices"]) == ["log.not_checked"]
    assert switch.command("runs", "--serial", "S1", "--json").json["runs"]
    assert switch.command("reprocess", "last", "--json").json["runs"][0]["outcome"] == "unchanged"


def test_a_missing_step_leaves_it_incomplete(switch):
    result = (
        switch.write(LOG.replace("point 2", "")).change(mapping={"steps.names": {"": "settling"}}).result()
    )
    assert (result["verdict"], values(result)) == ("incomplete", pytest.approx([5.01, 5.05, 4.71]))
    assert found(result["notices"], "log.missing_step", step="point 2")


def test_a_fixed_step_and_phase(switch):
    switch.write("".join(LOG.splitlines(keepends=True)[:5]))
    changes = {"steps": {"fixed": "point 2"}, "phases": {"fixed": "rising", "optional": "falling"}}
    result = switch.change(mapping=changes | {"rows.steadiness": "By eye"}).result()
    assert [(p["point"], p["value"]) for p in result["points"]] == [(2, pytest.approx(5.01)), (2, 5.05)]
    assert codes(result["notices"]) == ["log.missing_step"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("point 2,up", "3,up", "row 8: the plan has no step 'point 3'"),
        ("1,up,5.00", "1,upp,5.00", "rows 2 to 7: point 1: the procedure reads no phase 'upp'"),
        ("point 2,falling", "point 2,down", "point 2 lacks the phase 'falling'. It has: rising, down."),
        ("point 2,up", "point 2,falling", "point 2 lacks the phase 'rising'"),
        ("point 2,falling", "1,falling", "point 1 is in rows 2 to 7 and again in rows 9 to 9"),
        ("1,up,5.00", "1,,5.00", "row 4, column phase: the cell is empty"),
        ("1,up,5.00", ",up,5.00", "row 4, column step: the cell is empty"),
        ("5.00,yes", "5.00,shut", "row 4, column contact: 'shut' is neither yes nor no"),
        ("5.00,yes", "5.00,", "io, contact: it was not read"),
        ("5.00,yes", "OVER,yes", "the log has 'OVER' in row 4"),
        ("5.20,yes", "5.20,no", "test_plugin_logs.py: RuntimeError"),
        ("S1,1,wait", "S2,1,wait", "the log is of 'S2', and the plan of 'S1'"),
    ],
)
def test_a_log_that_would_mislead_is_refused(switch, old, new, message):
    assert message in switch.replace(old, new).refusal()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.p": DELETE}, "sensors.p: is missing"),
        ({"readings.operator.dial.quantity": "gauge pressure"}, "kPa is absolute"),
        ({"readings.operator.dial.quantity": "number"}, "kPa"),
        ({"readings.oi.x": {"column": "x", "quantity": "time"}}, "readings.oi.x: the plan uses no such"),
        ({"readings.operator.p": {"column": "x", "quantity": "pressure"}}, "is in [sensors] already"),
        ({"rows.point": "step"}, "rows.point: means nothing to this plan"),
    ],
)
def test_a_wrong_mapping_is_refused(switch, changes, message):
    assert message in switch.change(mapping=changes).refusal()
