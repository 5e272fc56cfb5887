"""Roles and simulators that a plug-in brings."""

import shutil
from typing import Protocol

import pytest

from acquisition import InstrumentRole, ManualRole, SensorRole, Store
from acquisition.bench.roles import find_role
from drivers import Bath
from tests.lab import gascal

POINTS = """
[gascal.drivers]
box = HERE:Box
[gascal.simulators]
box = HERE:SimulatedBox
huber = no_such_module:Huber
[gascal.procedures]
switching = HERE:Switching
[gascal.roles]
contact = HERE:CONTACT
lamp = HERE:LAMP
outlet = HERE:OUTLET
pressure_controller = no_such_module:ROLE
broken = no_such_module:ROLE
no_role = HERE:Box
"""
BENCH = """
name = "Desk"
limits = { max_pressure = "6 bar", temperature_range = ["0 degC", "40 degC"] }
simulation.operator = "simulated"
[roles]
pressure_controller = "operator"
contact = "box"
lamp = "box"
outlet = "dial"
[sensors.dial]
quantity = "pressure"
instrument = "operator"
unit = "bar"
range = ["0 bar", "6 bar"]
certificate = { number = "1", due = 9999-01-01, uncertainty = "3 mbar" }
[instruments.box]
driver = "box"
connection = "simulated"
quiet_time = "0 s"
simulation.closes_at = "3 bar"
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Installs the plug-in and writes the bench, each with one replacement, and runs a command."""
    installed = tmp_path / "site" / "box-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: box\nVersion: 1.0\n", encoding="utf-8")
    monkeypatch.syspath_prepend(installed.parent)
    plan, bench = tmp_path / "plan.toml", tmp_path / "bench.toml"
    plan.write_text('procedure = "switching"', encoding="utf-8")

    def run(name, old="", new=""):
        points = POINTS.replace(old, new).replace("HERE", "tests.gascal.simulation.plugin")
        (installed / "entry_points.txt").write_text(points, encoding="utf-8")
        bench.write_text(BENCH.replace(old, new), encoding="utf-8")
        return gascal(name, *([] if name == "safe" else [plan]), "--bench", bench, "--json")

    yield run
    find_role.cache_clear()


def steps(safe_state):
    return [(each["action"], each["instrument"], each["outcome"]) for each in safe_state]


def events(tmp_path, run, kind):
    with Store(tmp_path / "default.db") as store:
        return store.load(run.json["run_id"]).notes(kind)


def test_a_run_with_a_fault_opens_later_without_the_plugin(command, tmp_path):
    fault = 'simulation.faults = [{ kind = "corrupt", containing = "CONTACT", position = 0, count = 1 }]'
    run = command("run", "quiet_time", f"{fault}\nquiet_time")
    assert run.status == 0, run.stderr
    assert [each["value"] for each in run.json["points"]] == pytest.approx([0, 2, 1, 4], rel=0.003)
    assert len(events(tmp_path, run, "mishap")) == 1
    assert ("Put the lamp out", "box", "read back") in steps(events(tmp_path, run, "safe_state")[-1]["steps"])

    shutil.rmtree(tmp_path / "site")
    find_role.cache_clear()
    assert "no driver 'box'" in gascal("safe", "--bench", tmp_path / "bench.toml").stderr
    assert gascal("show", run.json["run_id"], "--json").json["points"] == run.json["points"]


@pytest.mark.parametrize(
    ("lamp", "expected"),
    [
        ('lamp = "box"', [("box", "read back")]),
        ("", [("box", "read back")]),
        ('lamp = "operator"', [("box", "read back"), ("operator", "operator")]),
    ],
)
def test_the_safe_state_reaches_whoever_can_play_the_role(command, lamp, expected):
    done = steps(command("safe", 'lamp = "box"', lamp).json["safe_state"])
    assert [step[1:] for step in done if step[0] == "Put the lamp out"] == expected


def test_an_unusable_actuator_is_not_called_safe(command):
    done = steps(command("safe", '"0 s"', '"soon"').json["safe_state"])
    assert [step[0] for step in done if step[2] == "unconfirmed"] == [
        "See to instruments.box",
        "See to roles.lamp",
    ]


def test_a_built_in_simulator_is_not_replaced(command):
    bath = '[instruments.bath]\ndriver = "huber"\nconnection = "simulated"\n[instruments.box]'
    assert command("check", "[instruments.box]", bath).status == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[roles]", '[roles]\nbroken = "box"', "roles.broken: the plug-in no_such_module:ROLE does not load"),
        ("[roles]", '[roles]\nno_role = "box"', "is no InstrumentRole or SensorRole"),
        ("[roles]", '[roles]\nlampp = "box"', "roles.lampp: unknown role. Did you mean 'lamp'?"),
        ('contact = "box"', 'contact = "operator"', "roles.contact: 'operator' is no instrument for this"),
        ('outlet = "dial"', 'outlet = "box"', "roles.outlet: 'box' is no pressure sensor"),
        ('"3 bar"', '"3 K"', "instruments.box.simulation.closes_at: "),
        (":SimulatedBox", ":Box", "is no subclass of Simulator"),
        (":SimulatedBox", ":Unfinished", "instruments.box: the simulator of 'box' does not start"),
    ],
)
def test_what_is_wrong_is_named(command, old, new, message):
    outcome = command("check", old, new)
    assert outcome.status == 2
    assert message in " ".join((outcome.stderr + outcome.stdout).split())


class Unchecked(Protocol):
    def stop(self): ...


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda: SensorRole(("voltage",)), "quantities"),
        (lambda: InstrumentRole(Bath), "safe_state"),
        (lambda: InstrumentRole(Unchecked, safe_state=None), "runtime_checkable"),
        (lambda: InstrumentRole(Bath, safe_state=("Off", "stop")), "Bath has none"),
        (
            lambda: InstrumentRole(Bath, safe_state=("Off", "switch_off"), by_operator=ManualRole),
            "ManualRole has none",
        ),
    ],
)
def test_a_role_that_could_not_work_is_refused_when_it_is_defined(define, message):
    with pytest.raises((TypeError, ValueError), match=message):
        define()
