import json
import subprocess
import sys

import pytest
from pypdf import PdfReader

from gascal.kinds import registry
from gascal.kinds.kind import ProcedureKind
from gascal.services.templates import kinds
from tests.lab import at_step, gascal


def text_of(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]


@pytest.mark.parametrize(("kind", "count"), [("vcd", 15), ("vcd-field", 9), ("meter", 21)])
def test_demo_recovers_the_true_errors(tmp_path, kind, count):
    outcome = gascal("demo", kind, "--out", tmp_path, "--seed", 0, "--json")
    points = outcome.json["points"]
    assert (outcome.status, len(points)) == (0, count)
    for point in points:
        assert (
            abs(point["error_pct"] - point["true_error_pct"]) <= point["expanded_uncertainty_pct"] < 0.5 / 3
        )
    assert all(
        "SIMULATED" in page and outcome.json["run_id"] in page for page in text_of(outcome.json["report"])
    )
    assert gascal("runs", "--json").json["runs"][0]["run_id"] == outcome.json["run_id"]


def test_a_seed_repeats_its_run(lab):
    first, again, other = (
        [p["error_pct"] for p in lab.bench({"simulation.seed": n}).run().points] for n in (4, 4, 5)
    )
    assert first == again != other


@pytest.mark.parametrize("kind", kinds())
def test_templates_pass_their_check(tmp_path, kind):
    assert gascal("init", kind, tmp_path).status == 0
    outcome = gascal("check", tmp_path / "plan.toml", "--bench", tmp_path / "bench.toml")
    assert (outcome.status, outcome.stderr) == (0, "Ready to run.\n")


def test_a_device_that_is_off_fails_with_exit_4(lab):
    outcome = lab.bench({"instruments.port1.simulation.calculator_error": "0.7 %"}).command(
        "run", "--yes", "--json"
    )
    assert (outcome.status, outcome.json["status"], outcome.json["verdict"]) == (4, "finished", "fail")
    assert gascal("show", outcome.json["run_id"], "--db", lab.database, "--json").json == outcome.json | {
        "as_left_runs": [],
        "bench_state": None,
    }
    assert {item["by"] for item in outcome.json["devices"][0]["inspection"]} == {"--yes"}
    assert "unchecked: the inspection, conversion, calorific value" in outcome.json["warnings"][-1]


def test_answers_come_from_the_keyboard(lab):
    outcome = lab.command("run", typed="maybe\ny\nY\nn\ny\ny\n\n")
    assert outcome.status == 4
    assert "Type y for yes" in outcome.stderr
    assert "Failed: inspection" in outcome.stdout


def test_without_a_person_or_yes_the_run_stops(lab):
    outcome = lab.command("run", "--json", typed="")
    assert (outcome.status, outcome.json["status"]) == (3, "aborted")
    assert "--yes" in outcome.stderr
    assert gascal("report", "last", "--db", lab.database, "--out", lab.folder / "r.pdf").status == 0
    assert "aborted" in text_of(lab.folder / "r.pdf")[0]


def test_show_while_running(lab):
    seen = []
    lab.run(
        watch=at_step(
            "point 3", lambda: seen.append(gascal("show", "last", "--db", lab.database, "--json").json)
        )
    )
    assert (seen[0]["status"], seen[0]["verdict"]) == ("running", "incomplete")
    assert sum(point["error_pct"] is not None for point in seen[0]["points"]) == 2


def test_users_text_stays_text(lab):
    customer = '#import "x" *b* [red]$a$ <b>& Łódź Газ'
    lab.plan({"order.customer": customer, "order.place": "\x1b[2J漢"}).run()
    shown = gascal("show", "last", "--db", lab.database, "--full").stdout
    assert customer in shown
    assert "\x1b" not in shown
    gascal("report", "last", "--db", lab.database, "--format", "pdf", "--out", lab.folder / "r.pdf")
    assert customer in text_of(lab.folder / "r.pdf")[0]
    assert gascal("report", "last", "--db", lab.database, "--out", lab.database).status == 2


def test_simulate_serves_another_process(lab):
    served = lab.folder / "served.toml"
    command = [
        sys.executable,
        "-m",
        "gascal",
        "simulate",
        lab.bench_path,
        "--out",
        served,
        "--json",
        "--speed",
        "20",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            lines = iter(server.stdout.readline, "}\n")
            assert len(json.loads("".join(next(lines, "") for _ in range(99)) + "}")["connections"]) == 8
            outcome = gascal("check", lab.plan_path, "--bench", served, "--json")
            assert (outcome.status, len(outcome.json["instruments"])) == (0, 7)
            served.write_text(
                served.read_text(encoding="utf-8").partition("\n[simulation]")[0], encoding="utf-8"
            )
            assert gascal("check", lab.plan_path, "--bench", served, "--json").json["simulated"]
        finally:
            server.terminate()


def test_help_loads_no_heavy_library():
    probe = (
        "import sys, gascal.cli; print({'numpy', 'pydantic', 'sqlalchemy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "set()\n"


def test_help_names_the_kinds_that_are_installed(monkeypatch):
    monkeypatch.setitem(registry._BUILT_IN, "switch", ProcedureKind("switch"))
    assert "nozzle, switch or your own" in " ".join(gascal("runs", "--help").stdout.split())
    for command in ("init", "demo"):
        assert "vcd, vcd-field, meter, chain" in gascal(command, "--help").stdout
