"""The worked examples of a script and of a plug-in."""

import shutil
import socketserver
import threading
from pathlib import Path

import pytest

from tests.lab import at_step, gascal
from tests.plugins import offer_example

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def script(lab):
    shutil.copytree(EXAMPLES / "script", lab.folder, dirs_exist_ok=True)
    return lab


def test_a_script_by_its_plan_and_by_its_path(script):
    outcome = script.command("run", "--yes", "--json")
    pressure, drift = outcome.json["points"]
    assert (outcome.status, drift["verdict"]) == (0, "pass")
    assert pressure["value"] == pytest.approx(40, abs=pressure["expanded_uncertainty"])
    script.plan_path = script.folder / "hold.py"
    assert script.command("run", "--yes", "--json").json["points"][0]["value"] == pytest.approx(20, abs=0.01)
    script.plan_path.write_text("raise SystemExit('a stored run must not run its script')", encoding="utf-8")
    assert "Drift" in script.steer("show", "last").stdout
    assert script.steer("report", "last", "--out", script.folder / "r.pdf").status == 0
    assert "Name that with --script" in script.steer("reprocess", "last").stderr
    again = script.steer("reprocess", "last", "--script", EXAMPLES / "script" / "hold.py", "--json").json
    assert (again["runs"][0]["outcome"], len(again["points"])) == ("unchanged", 2)


def test_a_script_keeps_to_the_safety_limits(script):
    result = script.plan({"pressure": "90 bar"}).run()
    assert (result.status, "beyond the bench's limits" in result.stop_reason) == ("failed", True)


def test_a_script_resumes_only_unchanged(script):
    script.run(watch=at_step("hold", lambda: script.context.abort.request("Enough.")))
    source = script.folder / "hold.py"
    before = source.read_bytes()
    source.write_bytes(before + b"# changed\n")
    assert "has changed since" in script.steer("resume", "--yes").stderr
    source.write_bytes(before)
    assert script.steer("resume", "--yes").status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ny = z\n", "line 2: NameError"),
        ("def f(:\n", "line 1: SyntaxError"),
        ("x = 1", "one CustomProcedure"),
    ],
)
def test_a_broken_script(script, text, message):
    (script.folder / "hold.py").write_text(text, encoding="utf-8")
    outcome = script.command("check")
    assert (outcome.status, message in outcome.stderr) == (2, True)


class Barometer(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            self.wfile.write({b"ID?": b"BARO 4711\r\n", b"P?": b"P 987.65 hPa\r\n"}[line.strip()])


def test_entry_points_of_a_driver_and_a_procedure(tmp_path, monkeypatch):
    offer_example(monkeypatch, tmp_path)
    (tmp_path / "plan.toml").write_text('procedure = "air-pressure"', encoding="utf-8")
    with socketserver.TCPServer(("127.0.0.1", 0), Barometer) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        bench = f"""
            name = "Desk"
            limits = {{ max_pressure = "2 bar", temperature_range = ["0 degC", "40 degC"] }}
            roles.barometer = "air"
            [instruments.baro]
            driver = "example-barometer"
            connection = "socket://127.0.0.1:{server.server_address[1]}"
            serial = "4711"
            [sensors.air]
            quantity = "pressure"
            instrument = "baro"
            channel = "pressure"
            range = ["800 hPa", "1100 hPa"]
            certificate = {{ number = "1", due = 9999-01-01, uncertainty = "0.3 hPa" }}
        """
        (tmp_path / "bench.toml").write_text(bench, encoding="utf-8")
        outcome = gascal("run", tmp_path / "plan.toml", "--bench", tmp_path / "bench.toml", "--json")
        server.shutdown()
    (air,) = outcome.json["points"]
    assert (outcome.status, air["value"], air["expanded_uncertainty"]) == (
        0,
        987.65,
        pytest.approx(0.3, abs=1e-3),
    )


@pytest.mark.parametrize("activity", ["Starting", "Holding"])
def test_a_script_does_not_pass_on_a_frozen_gauge(script, activity):
    def watch(progress):
        if pending and progress.activity == activity:
            script.inject(pending.pop(), "frozen", lasting=True)

    pending = ["keller"]
    result = script.run(watch=watch)
    assert (result.verdict, "keller may be frozen" in result.stop_reason) == ("incomplete", True)


def test_a_script_watches_the_limits_while_it_settles(script):
    script.bench({"instruments.keller.simulation.gain": "50 %"}).plan({"pressure": "60 bar"})
    result = script.run()
    assert (result.status, "beyond the safety limit" in result.stop_reason) == ("failed", True)
    with script.store() as store:
        assert {row.phase for row in store.readings("last")} == {"settling"}
