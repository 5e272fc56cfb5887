"""An imported run is a run like any other, and an import is whole or not at all."""

import csv
import hashlib
import random
import shutil
from datetime import datetime

import openpyxl
import pytest

from acquisition import Store
from acquisition.files.toml import read_toml
from acquisition.store.runs import whole_runs
from analysis import InputError
from gascal.logs import import_logs
from gascal.logs.importer import reader_for
from procedures.log_import import logged_procedure
from tests.lab import DELETE, Lab, gascal
from tests.notices import found


def errors(result):
    return [point["error_pct"] for point in result["points"]]


def test_it_is_shown_reported_reprocessed_verified_and_exported(example, tmp_path):
    meter = example("meter")
    first, digest = meter.imported().json, hashlib.sha256(meter.log.read_bytes()).hexdigest()
    # What gascal itself found in the simulated run that this log was written from.
    assert errors(first) == pytest.approx([0.122751, 0.170969, 0.249993, 0.394742], abs=5e-4)
    assert (first["log"]["file"], first["log"]["sha256"]) == ("simulated-log.csv", digest)
    with Store(meter.database) as store:
        record = store.load("last")
        assert record.configuration["log"]["mapping_text"] == (meter.folder / "mapping.toml").read_text(
            "utf-8"
        )
        assert (record.readings[0].raw, record.readings[0].value) == ("18,0025", pytest.approx(1800250))
        assert "log imported" in [entry.action for entry in store.audit_trail("last")]
    assert meter.command("runs", "--serial", "3000777", "--until", "2026-03-17", "--json").json["runs"]
    assert "Imported from the log" in meter.command("show", "last").stdout
    for kind in ("csv", "xlsx"):
        assert meter.command("report", "last", "--format", kind, "--out", tmp_path / f"r.{kind}").status == 0
    assert "simulated-log.csv" in (tmp_path / "r.csv").read_text("utf-8")
    assert digest in str([list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx")])

    assert meter.command("reprocess", "last", "--json").json["runs"][0]["outcome"] == "unchanged"
    meter.change(bench={"standards.G250.certificate.coefficients": [0.182, -0.142, 0.051]})
    revised = meter.command(
        "reprocess", "last", "--bench", meter.folder / "bench.toml", "--reason", "x", "--json"
    )
    # The G250 has a fifth of the gas there.
    assert errors(revised.json)[3] - errors(first)[3] == pytest.approx(0.1 / 5, abs=1e-3)
    revised = meter.command(
        "reprocess", "last", "--exclude", "1.2", "--method", "aga8", "--reason", "y", "--json"
    )
    assert (revised.json["points"][0]["laps"], revised.json["log"]) == (2, first["log"])
    assert "imported from a log" in meter.command("repeat", "1", "--reason", "z").stderr

    assert (
        meter.command("verify").status
        == meter.command("export", "last", "--out", tmp_path / "b.zip").status
        == 0
    )
    assert gascal("import", tmp_path / "b.zip").status == 0
    assert gascal("show", "last", "--json").json["digest"] == revised.json["digest"]


def test_the_same_log_twice_changes_nothing(example):
    vcd = example("vcd")
    assert vcd.imported("--dry-run").json["run_id"] is None and not vcd.database.exists()
    first, before = vcd.imported().json, vcd.contents()
    assert first["verdict"] == "pass"
    vcd.log = vcd.log.rename(vcd.folder / "renamed.csv")
    second = vcd.imported("--again", "Once more").json
    assert (second["run_id"], second["logs"][0]["outcome"]) == (first["run_id"], "unchanged")
    assert first["run_id"] in vcd.change(plan={"conditions": "rated"}).imported().json["error"]
    assert vcd.contents() == before
    again = vcd.imported("--again", "Rated").json
    assert found(again["notices"], "log.imported_again", runs=first["run_id"], reason="Rated")


def test_a_failure_leaves_the_store_as_it_was(example, location, monkeypatch):
    vcd, add = example("vcd"), whole_runs.revisions.add
    other = vcd.folder / "other.csv"
    arguments = [vcd.log, other], vcd.folder / "mapping.toml"
    other.write_text(vcd.log.read_text("utf-8").replace("51.6333", "51.63.33"), "utf-8")
    with Store(location) as store:
        with pytest.raises(InputError, match=r"other.csv, row 3, column C: '51.63.33' is not a number"):
            import_logs(store, *arguments)
        other.write_text(vcd.log.read_text("utf-8").replace("51.6333", "51.6334"), "utf-8")
        calls = []

        def interrupted_at_the_second(*given):
            calls.append(add(*given))
            if len(calls) == 2:
                raise KeyboardInterrupt

        monkeypatch.setattr(whole_runs.revisions, "add", interrupted_at_the_second)
        with pytest.raises(KeyboardInterrupt):
            import_logs(store, *arguments)
        assert store.runs() == store.audit_trail() == []

        def someone_else_first(message):
            if message == "Storing":
                import_logs(store, [other], arguments[1])

        with pytest.raises(InputError, match="imported the same meanwhile"):
            import_logs(store, *arguments, progress=someone_else_first)
        outcomes = [each.outcome for each in import_logs(store, [vcd.log, other, vcd.log], arguments[1])]
        assert (outcomes, len(store.runs())) == (["imported", "unchanged", "unchanged"], 2)


def test_a_workbook_that_drops_zeros_gives_the_same_with_its_own_plan(example):
    vcd = example("vcd").replace("51.6333", "51.6000").replace("-10.003", "-10.000")
    wanted, book = vcd.result(), openpyxl.Workbook()
    header, *rows = csv.reader(vcd.log.read_text("utf-8").splitlines())
    book.active.append(header)
    for time, *cells in rows:
        numbers = [float(cell) if cell[-1:].isdigit() else cell or None for cell in cells]
        book.active.append([datetime.fromisoformat(time), *numbers])
    vcd.log = vcd.folder / "A7.xlsx"
    book.save(vcd.log)
    shutil.move(vcd.folder / "plan.toml", vcd.folder / "A7.toml")
    assert vcd.change(mapping={"plan": "{log}.toml"}).result()["points"] == wanted["points"]


def test_the_checklist_says_what_the_log_says(example):
    device = example("vcd").replace("1.01325,15.00,10,ok", "1,15.00,10,no").result()["devices"][0]
    failed = [
        each["item"] for each in (*device["inspection"], *device["constants"]) if each["verdict"] == "fail"
    ]
    assert failed == ["Are markings and housing in order?", "base pressure"]


def test_certificates_count_as_on_the_day_of_the_log(example):
    vcd = example("vcd").change(bench={"sensors.t.certificate.due": "2026-03-16"})
    assert "SIM-T-001 was due on 2026-03-16, and the log is of 2026-03-17" in vcd.refusal()
    result = vcd.imported("--override", "Checked in April").json
    assert result["overrides"][0]["reason"] == "Checked in April"
    (overdue,) = (each for each in result["notices"] if each["severity"] == "override")
    assert found([overdue], "log.overdue", due="2026-03-16") and "bench.toml" not in overdue["statement"]


def test_a_point_that_comes_twice(example):
    vcd = example("vcd")
    vcd.write(vcd.log.read_text("utf-8") + "2026-03-17 11:00,1000001,42.0115,-10.003,51.6618\n")
    assert "point 2 is in rows 3 to 3 and again in rows 11 to 11" in vcd.refusal()
    assert vcd.change(mapping={"rows.repeated": "replace"}).result()["points"][1]["c_device"] == 51.6618


def test_a_failed_reading_spoils_its_lap_alone(example):
    meter = example("meter").replace("19,974;14422", "E-17;14422")
    assert "row 3, column t Prüfling: 'E-17' is not a number. If it marks a failed" in meter.refusal()
    laps = meter.change(mapping={"file.missing": "E-17"}).result()["meters"][0]["laps"]
    assert [lap["invalid"] for lap in laps if lap["invalid"]] == ["logger, 4: the log has 'E-17' in row 3"]


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("vcd", {"mapping": {"rows.pont": "x"}}, "rows.pont: unknown key. Did you mean 'point'?"),
        ("vcd", {"mapping": {"sensors.t": "t ref"}}, 'or give it unit = "°C" in the mapping.'),
        ("vcd", {"mapping": {"sensors.p": "pressure"}}, "no column 'pressure' was found"),
        ("vcd", {"mapping": {"sensors.p": {"column": "p ref", "unit": "barg"}}}, "barg is gauge"),
        ("vcd", {"mapping": {"sensors.p": {"column": "p ref", "unit": "kPa"}}}, "the header says bar"),
        ("vcd", {"mapping": {"sensors.t": DELETE}}, "sensors.t: is missing"),
        ("vcd", {"mapping": {"time.zone": DELETE}}, 'time.zone = "Europe/Warsaw"'),
        ("vcd", {"bench": {"sensors.t.pt100.r0": "100 ohm"}}, "remove pt100"),
        ("vcd", {"plan": {"conditions": "ambient"}}, "needs roles.ambient_temperature"),
        ("vcd", {"plan": {"sampling.samples": 5}}, "only 1 of 5 samples"),
        ("vcd", {"plan": {"devices.#0.serial": "7"}}, "row 2, column Serial: the log is of '1000001'"),
        ("vcd", {"mapping": {"counters.timing": "1 ms"}}, "counters: means nothing to this plan"),
        ("vcd", {"mapping": {"plan": DELETE, "plna": "x"}}, "plna: unknown key. Did you mean 'plan'?"),
        ("vcd", {"plan": {"procedure": "hold.py"}}, "a log needs one of vcd, meter, nozzle"),
        ("meter", {"mapping": {"sensors.t1": "t Prüfling"}}, "is sensors.t already"),
        ("meter", {"mapping": {"standards.G250": DELETE}}, "standards.G250: is missing"),
        ("meter", {"mapping": {"counters.timing": DELETE}}, "counters.timing: is missing"),
        ("meter", {"plan": {"matrix.pressures": ["19 bar"]}}, "rows 2 to 4: 18.002 bar"),
        ("meter", {"bench": {"loop.positions.run1.valve": DELETE}}, "G250 and G1000 count together"),
        ("meter", {"bench": {"loop.positions.run1.temperature": "t9"}}, "'t9' is no wired temperature"),
        ("nozzle", {"mapping": {"counters.gate.unit": "s"}}, "no point has a result"),
    ],
)
def test_refusals(example, kind, changes, message):
    assert message in example(kind).change(**changes).refusal()


def test_time_must_not_go_back(example):
    assert "row 4, column Time: the time goes back" in example("vcd").replace("08:38", "08:30").refusal()


@pytest.mark.parametrize(
    ("kind", "plan"),
    [("vcd", "plan"), ("vcd-field", "plan"), ("meter", "plan"), ("nozzle", "plan"), ("nozzle", "plan-meter")],
)
def test_the_starting_mapping_names_all_that_a_plan_needs(tmp_path, kind, plan):
    files = Lab(tmp_path, kind).folder / f"{plan}.toml", tmp_path / "bench.toml"
    path = tmp_path / "logs" / "mapping.toml"
    command = "init-mapping", path, "--plan", files[0], "--bench", files[1]
    assert (gascal(*command).status, gascal(*command).status) == (0, 2)
    text = path.read_text("utf-8").replace("# counting", "counting").replace("# timing", "timing")
    path.write_text(text, "utf-8")
    reader = reader_for(path, read_toml(path), logged_procedure(*files), None)
    assert (path.parent / reader.mapping.plan).resolve() == files[0].resolve()
    assert reader.channels.all


def damaged(text, generator):
    delimiter = ";" if ";" in text else ","
    rows = [line.split(delimiter) for line in text.splitlines()]
    for _ in range(generator.choice([1, 1, 2, 8])):
        row, junk = generator.choice(rows[1:]), ["", "", "0", "-1", "1e300", "1e-300", "x", "2", "999999"]
        row[generator.randrange(len(row))] = generator.choice([*junk, generator.choice(row)])
    if generator.random() < 0.3:
        start = generator.randrange(1, len(rows))
        del rows[start : start + generator.randrange(6)]
    return "\n".join(map(delimiter.join, rows))


@pytest.mark.parametrize("kind", ["vcd", "meter", "nozzle"])
def test_damaged_logs_give_a_result_or_a_message(example, kind, rounds=5):
    own, generator = example(kind), random.Random(7)
    text = own.log.read_text("utf-8")
    for _ in range(rounds):
        assert own.write(damaged(text, generator)).imported("--dry-run").status in (0, 2, 4)


def test_a_gas_equation_out_of_range_is_a_problem_of_the_plan(example):
    vcd = example("vcd")
    vcd.write("".join(vcd.log.read_text("utf-8").splitlines(keepends=True)[:2]))
    plan = vcd.folder / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace('"70 bar"]', '"130 bar"]'), "utf-8")
    assert vcd.refusal().startswith(f"{plan}: devices[1].gas: ")
