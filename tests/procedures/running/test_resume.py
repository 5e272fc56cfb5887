"""Pausing, resuming, skipping and repeating."""

import os
import subprocess
import sys
import time
from collections import Counter
from types import SimpleNamespace

import pytest

from procedures import NotReadyError
from tests.lab import Person, at_step, gascal
from tests.procedures.meter import test_runs as test_meter_runs
from tests.procedures.vcd import test_runs as test_vcd_runs


def finishes(lab):
    with lab.store() as store:
        return Counter(note["step"] for note in store.load("last").notes("step_finished"))


def paused_at(lab, step):
    def pause():
        lab.steer("pause", "--reason", "Lunch")
        time.sleep(0.26)  # a simulated point can be over before the run next looks for requests

    return lab.run(watch=at_step(step, pause))


def test_a_paused_run_is_safe_and_goes_on_where_it_stopped(lab):
    paused = paused_at(lab, "volume check")
    assert (paused.status, lab.simulated.world.is_safe) == ("paused", True)
    lab.plan_path.unlink()
    result = lab.resume()
    assert (result.run_id, result.verdict, result.stop_reason) == (paused.run_id, "pass", None)
    assert result.points[:5] == [
        point | {key: ours[key] for key in ("fitted_pct", "fitted_uncertainty_pct")}
        for point, ours in zip(paused.points[:5], result.points, strict=False)
    ]
    assert set(finishes(lab).values()) == {1}
    (question,) = [prompt.text for prompt in lab.person.asked if prompt.kind == "yes_no"]
    assert "same items" in question
    assert [(each.status, each.reason) for each in result.interruptions] == [
        ("paused", "Paused on request. Lunch")
    ]
    test_vcd_runs.assert_truth_within_u(lab, result)
    assert "Paused from" in lab.steer("show", "last").stdout


def test_a_meter_run_goes_on_with_its_stored_references(loop):
    paused_at(loop, "point 2")
    result = loop.resume()
    test_meter_runs.assert_truth_within_u(loop, result)
    assert len(result.meters[0].laps) == 6


def test_a_field_run_goes_on_after_the_laptop_was_shut(field):
    left = iter(range(25))
    person = Person(lambda prompt: field.context.abort.request("Shut.") if next(left, None) is None else None)
    assert field.run(person).status == "aborted"
    assert field.resume().verdict == "pass"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"instruments.keller.simulation.serial": "2000002"}, "now .* 2000002 answers"),
        ({"instruments.port1.simulation.base_temperature": "0 degC"}, "changed since the run began"),
    ],
)
def test_resuming_needs_the_same_instruments(lab, change, message):
    paused_at(lab, "point 2")
    with pytest.raises(NotReadyError, match=message):
        lab.bench(change).resume(override="any reason")
    assert lab.steer("runs", "--json").json["runs"][0]["status"] == "paused"


def test_skip_and_repeat_while_running(lab, monkeypatch):
    """The skip holds even if the point ends before the run next looks for requests."""
    monkeypatch.setattr("procedures.running.run.time", SimpleNamespace(monotonic=lambda: 0.0))

    def steer():
        assert lab.steer("skip", 3, "--reason", " ").status == 2
        assert lab.steer("skip", 1, "--reason", "Too late").status == 2
        assert lab.steer("skip", 99, "--reason", "No such").status == 2
        assert lab.steer("skip", 3, "--reason", "Hose leaks").status == 0
        assert lab.steer("repeat", 1, "--reason", "Door was open").status == 0

    result = lab.run(watch=at_step("point 3", steer))
    assert (result.status, result.devices[0].reasons) == ("finished", ("Incomplete: point 3",))
    assert (finishes(lab)["point 1"], finishes(lab)["point 3"], len(result.points)) == (2, 0, 9)
    assert [(each.kind, each.reason) for each in result.interventions] == [
        ("skip", "Hose leaks"),
        ("repeat", "Door was open"),
    ]

    assert lab.steer("resume", "last", "--yes").status == 2
    assert lab.steer("repeat", 3, "--reason", "Hose mended", "--run", "last").status == 0
    outcome = lab.steer("resume", "last", "--yes", "--json")
    assert (outcome.status, outcome.json["verdict"]) == (0, "pass")
    assert lab.steer("show", "last", "--json").json["verdict"] == "pass"


def test_two_runs_cannot_drive_one_bench(lab):
    seen = []

    def intrude():
        seen.extend(
            [
                lab.command("run", "--yes"),
                lab.steer("resume", "--yes"),
                gascal("safe", "--bench", lab.bench_path),
            ]
        )
        lab.context.abort.request("Enough.")

    lab.run(watch=at_step("point 1", intrude))
    assert [(each.status, "another" in each.stderr) for each in seen] == [(2, True)] * 3


@pytest.mark.platform
def test_a_killed_process(slow_lab):
    # At this speed, the bath's watchdog would run out if a busy computer held the run up for 0.3 s.
    slow_lab.bench({"simulation.speed": 400, "instruments.bath.watchdog": "0 s"})
    command = [
        sys.executable,
        "-m",
        "gascal",
        "run",
        slow_lab.plan_path,
        "--bench",
        slow_lab.bench_path,
        "--yes",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"GASCAL_DB": str(slow_lab.database)}
    ) as run:
        next(line for line in run.stderr if "Point 2" in line)
        assert slow_lab.steer("runs", "--json").json["runs"][0]["status"] == "running"
        run.kill()
    shown = slow_lab.steer("show", "last", "--json").json
    assert (shown["status"], shown["verdict"], "gascal safe" in shown["stop_reason"]) == (
        "interrupted",
        "incomplete",
        True,
    )
    slow_lab.bench_path.write_bytes(slow_lab.bench_path.read_bytes().replace(b"speed = 400", b""))
    outcome = slow_lab.steer("resume", "--yes", "--json")
    assert (outcome.status, outcome.json["interruptions"][0]["status"]) == (0, "interrupted")
    assert set(finishes(slow_lab).values()) == {1}
