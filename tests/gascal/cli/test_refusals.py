"""Bad input ends with exit 2 and a message that names its place, before anything moves."""

import socket
from datetime import date
from pathlib import Path

import pytest

from tests.lab import DELETE, gascal

EXAMPLES = Path(__file__).parents[3] / "examples"
OVERDUE = {"sensors.transmitter.certificate.due": date(2020, 1, 1)}
RANGE = "devices.#0.pressure_range"


@pytest.mark.parametrize(
    ("plan", "bench", "message"),
    [
        (
            {RANGE: ["14 bar", "70 K"]},
            {},
            "plan.toml: devices[1].pressure_range[2]: 'K' is not a unit of pressure",
        ),
        ({RANGE: [14, 70]}, {}, "has no unit"),
        ({RANGE: ["14 barg", "70 barg"]}, {}, "ambient_pressure"),
        ({RANGE: ["70 bar", "14 bar"]}, {}, "lowest first"),
        ({"sampling.sampels": 3}, {}, "sampling.sampels: unknown key. Did you mean 'samples'?"),
        ({"procedure": "vdc"}, {}, "no procedure 'vdc'"),
        ({"devices.#0.serial": 1000001}, {}, "Put it in quotes"),
        ({"devices.#0.gas": {"method": "aga8", "composition": {"CH4": 0.5}}}, {}, "devices[1].gas: "),
        ({"devices.#0.gas": DELETE}, {}, "PTZ conversion needs gas"),
        ({"devices.#0.base_temperature": "15 K"}, {}, "Check their units"),
        ({"devices.#0.instrument": "bath"}, {}, "bath does not give conversion_factor"),
        ({"points.pressure_range": ["14 bar", "75 bar"]}, {}, "75 bar is beyond the range of device 1000001"),
        ({RANGE: ["14 bar", "90 bar"]}, {}, "beyond the safety limits"),
        ({"devices.#0.temperature_range": ["-60 degC", "40 degC"]}, {}, "devices[1].gas: at -60 °C"),
        (
            {},
            {"instruments.controller.pressure_range": ["1 bar", "60 bar"]},
            "beyond the range of controller",
        ),
        (
            {},
            {"instruments.controller.simulation.range": ["0 bar", "61 bar"]},
            "beyond the range of controller",
        ),
        ({}, {"sensors.transmitter.range": ["1 bar", "50 bar"]}, "beyond the certified range of transmitter"),
        (
            {},
            {"instruments.keller.simulation.range": ["0 bar", "30 bar"]},
            "reports a range that ends at 30 bar",
        ),
        ({}, {"instruments.keller.zero": "ambient"}, "gives Pa gauge"),
        (
            {},
            {"instruments.keller.adress": 2},
            "bench.toml: instruments.keller.adress: unknown key. Did you mean 'address'?",
        ),
        ({}, {"instruments.keller.driver": "keller"}, "Did you mean 'keller-30'?"),
        ({}, {"instruments.keller.connection": "COM4"}, "is real, but the bench has a [simulation] table"),
        ({}, {"instruments.port2.map": "mine.toml"}, "mine.toml: cannot be read"),
        ({}, {"instruments.keller.simulation.gian": "1 %"}, "instruments.keller.simulation.gian"),
        ({}, {"sensors.pt100.pt100": DELETE}, "the channel reads ohms"),
        ({}, {"roles.bath": "controller"}, "roles.bath: 'controller' is no instrument for this role"),
        ({}, {"roles.bath": DELETE}, "roles.bath: this plan needs that role"),
        ({}, {"simulation": DELETE}, "no [simulation] table"),
        ({}, {"sensors.transmitter.serial": "555"}, "its certificate is for serial 555"),
        ({}, {"sensors.pt100.readout.due": date(2020, 1, 1)}, "certificate SIM-R-001 was due"),
        ({"devices.#0.instrument": "port2", "devices.#0.measuring_cycle": DELETE}, {}, "does not report it"),
        ({}, OVERDUE, "was due on 2020-01-01"),
        ({}, {"instruments.keller.serial": "5"}, "reports 2000001"),
        ({"devices.#0.serial": "5"}, {}, "reports 1000001"),
    ],
)
def test_refused_before_anything_moves(lab, plan, bench, message):
    outcome = lab.plan(plan).bench(bench).command("run", "--yes", "--json")
    assert outcome.status == 2
    assert message in outcome.stderr
    assert message in outcome.json["error"]
    assert gascal("runs", "--db", lab.database, "--json").json == {"runs": []}


def test_check_reports_the_mistakes_of_both_files_at_once(lab):
    lab.plan({"oder": {}, RANGE: ["1 psu", "70 bar"]}).bench(
        {"limits.max_pressure": "80", "instruments.bath.baud": 1}
    )
    outcome = lab.command("check", "--json")
    assert (outcome.status, len(outcome.json["problems"])) == (2, 4)


def test_check_reports_ranges_dates_identities_and_constants_at_once(lab):
    lab.bench(
        OVERDUE | {"instruments.ptu.serial": "X", "instruments.bath.temperature_range": ["0 degC", "90 degC"]}
    )
    outcome = lab.plan({"devices.#0.base_temperature": "0 degC"}).command("check", "--json")
    assert (outcome.status, len(outcome.json["problems"])) == (2, 4)


def test_an_override_needs_a_reason_and_records_it(lab):
    assert lab.bench(OVERDUE).command("run", "--yes", "--override", " ").status == 2
    outcome = lab.command("run", "--yes", "--json", "--override", "Checked against the balance")
    assert outcome.status == 0
    (override,) = outcome.json["overrides"]
    assert override["reason"] == "Checked against the balance"
    assert "SIM-P-001" in override["finding"]


def test_an_override_does_not_cover_a_range(lab):
    assert (
        lab.plan({RANGE: ["14 bar", "90 bar"]}).command("run", "--yes", "--override", "why not").status == 2
    )


def test_silent_instruments_are_all_named(lab):
    with socket.socket() as reserved:  # bound and never listening, so it refuses
        reserved.bind(("127.0.0.1", 0))
        names = lab.read(lab.bench_path)["instruments"]
        lab.bench(
            {
                f"instruments.{name}.connection": f"socket://127.0.0.1:{reserved.getsockname()[1]}"
                for name in names
            }
        )
        outcome = lab.command("check", "--json")
    assert (outcome.status, len(outcome.json["problems"])) == (3, 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"procedure = vcd", "line 1"), (b'name = "Kova\x81"', "UTF-8"), (b"", "may not be a plan")],
)
def test_unreadable_plans(lab, content, message):
    lab.plan_path.write_bytes(content)
    outcome = lab.command("check")
    assert (outcome.status, message in outcome.stderr) == (2, True)


def test_init_keeps_existing_files(lab):
    before = lab.bench_path.read_bytes()
    assert gascal("init", "vcd", lab.folder).status == 2
    assert lab.bench_path.read_bytes() == before


def test_a_guard_band_needs_rules():
    table = EXAMPLES / "tables" / "simulated-meter.csv"
    outcome = gascal("evaluate", "meter", table, "--qmax", "650 m3/h", "--guard-band", 1)
    assert (outcome.status, "need --rules" in outcome.stderr) == (2, True)


def test_a_wrong_name_for_the_report_is_refused_before_a_key_is_written(tmp_path):
    table, key = tmp_path / "t.csv", tmp_path / "key.csv"
    table.write_text("lab,point,error [%],u [%]\nA,1,0.1,0.1\nB,1,0.2,0.1\n", encoding="utf-8")
    outcome = gascal("compare", "points", table, "--anonymise", key, "--out", tmp_path / "r.docx")
    assert (outcome.status, key.exists()) == (2, False)
    assert gascal("compare", "points", table, "--anonymise", key).status == 0
    assert key.exists()


@pytest.mark.parametrize(("flags", "warned"), [([], True), (["--method", "aga8"], False)])
def test_an_assumed_z_method_stands_in_the_result(flags, warned):
    tables = EXAMPLES / "tables"
    files = tables / "simulated-factors.csv", "--gas", tables / "gas.csv"
    result = gascal("evaluate", "vcd", *files, *flags, "--json").json
    assert any("Z is by AGA8-92DC" in warning for warning in result["warnings"]) == warned
