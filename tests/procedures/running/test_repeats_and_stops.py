"""Repeats, refused resumes, stops from outside and bugs in scripts, mostly on the quick example script."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from acquisition import RunningClock
from acquisition.bench.bench import load_bench
from acquisition.standards.standard import WorkingStandard
from acquisition.store.runs.links import AS_FOUND
from drivers import InstrumentError
from gascal.simulation.bench import SimulatedBench, simulation_of
from gascal.simulation.served import write_served_bench
from procedures import NotReadyError, Run
from procedures.running import runner
from tests.lab import Person, at_step, gascal

TYPO = {"sensors.barometer.certificate.uncertanty": "1 hPa"}


@pytest.fixture
def script(lab):
    shutil.copytree(Path(__file__).parents[3] / "examples" / "script", lab.folder, dirs_exist_ok=True)
    return lab


def edit(lab, old, new):
    path = lab.folder / "hold.py"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def aborted(lab, **options):
    return lab.run(watch=at_step("hold", lambda: lab.context.abort.request("Enough.")), **options)


def shown(lab):
    return lab.steer("show", "last", "--json").json


def on_first_scan(monkeypatch, action):
    """Calls `action` once, when the bench is under pressure."""
    scan, pending = Run.scan, [action]

    def hooked(run, *arguments):
        if pending and run.station.actuator("pressure_controller").driver._set_point:
            pending.pop()(run)
        return scan(run, *arguments)

    monkeypatch.setattr(Run, "scan", hooked)


@contextmanager
def served(lab):
    bench = load_bench(lab.bench_path)
    settings = simulation_of(bench).model_copy(update={"speed": 1000.0})
    with SimulatedBench(bench, settings, clock=RunningClock(1000.0)) as simulated:
        lab.bench_path = lab.folder / "served.toml"
        write_served_bench(simulated, lab.bench_path)
        yield simulated.world


def test_rejected_readings_never_count_again(script):
    assert script.run().verdict == "pass"
    assert script.steer("repeat", "hold", "--reason", "Leak").status == 0
    (listed,) = script.steer("runs", "--json").json["runs"]
    assert (listed["status"], listed["verdict"], shown(script)["verdict"]) == ("reopened", None, "incomplete")
    assert script.steer("skip", "hold", "--reason", "No time").status == 0
    result = script.steer("resume", "--yes", "--json").json
    assert (result["status"], result["verdict"], result["interruptions"]) == ("finished", "incomplete", [])
    replaced = result["interventions"][0]["replaces"]
    assert "Drift" in replaced
    assert "revision 1 of the run, with the verdict pass" in replaced


def test_a_run_that_others_rest_on_is_not_repeated(script):
    run_id = script.run().run_id
    known = {
        "stage": 1,
        "due": "2099-01-01",
        "expanded_uncertainty_pct": 0.1,
        "budget": (),
        "simulated": True,
    }
    with script.store() as store:
        store.register.add(WorkingStandard(id="S@1", serial="S", run_id=run_id, **known))
        with store.start_run("meter", "S", {}, simulated=True, time=0.0, links=[(AS_FOUND, run_id)]) as later:
            pass
    refusal = script.steer("repeat", "hold", "--reason", "Leak", "--run", run_id)
    assert (refusal.status, "S@1" in refusal.stderr, later.run_id in refusal.stderr) == (2, True, True)


def test_the_default_run(script):
    old, new = aborted(script).run_id, script.run().run_id
    assert script.steer("skip", "hold", "--reason", "Late").status == 2
    outcome = script.steer("repeat", "hold", "--reason", "Leak", "--json")
    assert (outcome.json["run_id"], old in outcome.stderr) == (new, True)
    assert script.steer("resume", "--yes", "--json").json["run_id"] == new
    outcome = script.steer("resume", "--yes", "--json")
    assert (outcome.json["run_id"], new in outcome.stderr) == (old, True)


@pytest.mark.parametrize("key", ["sensors.transmitter.certificate.number", "sensors.transmitter.serial"])
def test_a_replaced_sensor_ends_the_run(script, key):
    aborted(script)
    outcome = script.bench({key: "99"}).steer("resume", "--yes", "--override", "Any")
    assert (outcome.status, key in outcome.stderr, "Start a new run" in outcome.stderr) == (2, True, True)


def test_a_replaced_reference_ends_the_run(loop):
    loop.run(watch=at_step("point 1", lambda: loop.context.abort.request("Enough.")))
    outcome = loop.bench({"standards.G1000-1.serial": "99"}).steer("resume", "--yes")
    assert (outcome.status, "standards.G1000-1.serial: changed" in outcome.stderr) == (2, True)


def test_a_certificate_that_falls_due_and_a_sensor_not_in_use(script, monkeypatch):
    aborted(script)
    script.bench({"sensors.pt100.serial": "99"})
    monkeypatch.setattr(runner.Station, "today", runner.checking.date.max)
    with pytest.raises(NotReadyError, match="keeps the certificates"):
        script.resume()


def test_other_items_are_refused_on_the_record(script):
    aborted(script)
    with pytest.raises(NotReadyError, match="other items"):
        script.resume(Person(lambda prompt: "n"))
    assert [each["kind"] for each in shown(script)["incidents"]] == ["refused resume"]


@pytest.mark.parametrize("spoilt", ["hold.py", "served.toml"])
def test_a_refused_resume_makes_the_bench_safe(script, spoilt):
    with served(script) as world:
        aborted(script)
        world.pump_to(50e5)
        with (script.folder / spoilt).open("a", encoding="utf-8") as file:
            file.write("\n[1]\n[\n")
        outcome = script.steer("resume", "--yes")
        assert (outcome.status, "was made safe" in outcome.stderr, world.is_safe) == (2, True, True)
    assert "Refused resume at" in script.steer("show", "last").stdout


def test_safe_acts_with_what_is_usable(lab):
    with served(lab) as world:
        for change, status in ((TYPO, 0), ({"instruments.bath.adress": 1}, 3)):
            world.pump_to(50e5)
            outcome = gascal("safe", "--bench", lab.bench(change).bench_path, "--json")
            assert (outcome.status, outcome.json["safe"], world.is_safe) == (status, not status, True)
            assert "uncertanty" in outcome.stderr
    lab.bench_path.write_text("[", encoding="utf-8")
    assert "NOT made safe" in gascal("safe", "--bench", lab.bench_path).stderr


def test_safe_on_a_loop_without_one_of_its_sensors(loop):
    first = next(iter(loop.read(loop.bench_path)["sensors"]))
    with served(loop):
        loop.bench({f"sensors.{first}.certificate.uncertanty": "1 hPa"})
        with_typo = gascal("safe", "--bench", loop.bench_path, "--json")
    assert (with_typo.status, "uncertanty" in with_typo.json["left_out"][0]) == (0, True)


def test_a_forced_safe_state_stops_the_holder(script):
    result = script.run(
        watch=at_step("hold", lambda: gascal("safe", "--force", "--bench", script.bench_path))
    )
    assert (result.status, "safe --force" in result.stop_reason) == ("paused", True)
    assert script.resume().verdict == "pass"


@pytest.mark.parametrize("then", [lambda run: None, lambda run: run.set_pressure(30e5)])
def test_a_stop_on_the_panel_is_not_undone(script, monkeypatch, then):
    def stop(run):
        driver = run.station.actuator("pressure_controller").driver
        driver._scpi.ask(f"{driver._output}?", str, after=[f"{driver._output} 0"])
        then(run)

    on_first_scan(monkeypatch, stop)
    result = script.run()
    assert (result.status, "stopped controlling" in result.stop_reason) == ("paused", True)
    assert not [message for message in script.person.told if "again" in message]


def test_limits_are_watched_while_a_fault_passes(script, monkeypatch):
    def fail(run):
        run.warn("It hisses.")
        script.simulated.world.pump_to(85e5)
        raise InstrumentError("No reply.")

    on_first_scan(monkeypatch, fail)
    result = script.run()
    assert (result.status, "safety limit" in result.stop_reason) == ("failed", True)
    assert [(each.kind, each.text) for each in result.incidents] == [("failed attempt", "hold: No reply.")]
    assert result.warnings == ("In a discarded attempt at hold: It hisses.",)


def test_an_unconfirmed_safe_state_stays_on_the_report(script, monkeypatch):
    def block(run):
        script.simulated.world.pump_to(50e5)
        script.simulated.clock.sleep(30)
        script.simulated.world.blocked_vent = True
        script.context.abort.request("Enough.")

    on_first_scan(monkeypatch, block)
    script.run()
    assert [each.kind for each in script.resume().incidents] == ["not confirmed safe"]


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("slope * 0.6", "slope / 0", "ZeroDivisionError"),
        ('run.step("hold"', 'run.step("hodl"', "Did you mean 'hold'?"),
        ("bench.scan(", "bench.scna(", "AttributeError"),
    ],
)
def test_a_bug_in_a_script_can_be_repaired(script, good, bad, cause):
    edit(script, good, bad)
    outcome = script.command("run", "--yes")
    assert (outcome.status, "hold.py, line" in outcome.stderr, cause in outcome.stderr) == (3, True, True)
    edit(script, bad, good)
    result = script.resume()
    assert (result.verdict, [each.kind for each in result.incidents]) == ("pass", ["changed script"])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_lost_wire_log_is_told(script):
    outcome = script.command("run", "--yes", "--json", "--wire-log", "/dev/full")
    assert ("wire log" in outcome.stderr, "wire log" in outcome.json["warnings"][0]) == (True, True)
