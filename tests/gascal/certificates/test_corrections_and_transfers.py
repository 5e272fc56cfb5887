"""Certificates together with corrections upstream, other benches and bundles."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest
from pytest import approx

from acquisition import Store
from acquisition.store.exchange import transfer
from acquisition.store.integrity.verification import verify
from acquisition.store.runs.revisions import Evaluation
from analysis.gas import DRY_AIR
from gascal.certificates import draft_amendment, draft_certificate, issue_certificate
from gascal.certificates.items import item_of
from gascal.certificates.output.dcc import dcc_of
from gascal.documents.document import Document, Paragraph, Section
from gascal.documents.pdf import write_pdf
from procedures import result_of
from tests.lab import Lab, gascal
from tests.records import certify, finished_run, standard, tamper

LOGS = Path(__file__).parents[3] / "examples" / "logs"
LABORATORY = '[laboratory]\nname = "Example"\naddress = "1 Street"\ncountry = "PL"\n'


def issued_at(folder, name, *more):
    """A bench's database with one certified run."""
    database, letterhead = folder / f"{name}.db", folder / "laboratory.toml"
    letterhead.write_text(LABORATORY, encoding="utf-8")
    log = LOGS / "vcd" / "simulated-log.csv", "--mapping", LOGS / "vcd" / "mapping.toml"
    assert gascal("import-log", *log, "--db", database, "--json").status == 0
    flags = "--authorised-by", "A", "--customer", name, "--laboratory", letterhead, "--out", folder
    done = gascal("certificate", "issue", "last", *flags, *more, "--db", database, "--json")
    return database, done.json["certificates"][0]


def test_a_number_that_two_benches_issued_is_settled_by_an_amendment(no_pages, tmp_path):
    (first, one), (second, two) = issued_at(tmp_path, "North"), issued_at(tmp_path, "South")
    number, archive, out = one["number"], tmp_path / "archive.db", ("--out", tmp_path, "--json")
    assert two["number"] == number
    assert gascal("push", "--db", first, "--archive", archive).status == 0
    refused = gascal("push", "--db", second, "--archive", archive)
    assert refused.status == 2 and f"amend {number} --number" in refused.stderr
    renumber = "--number", "SIM-S-1", "--reason", "Issued twice", "--authorised-by", "A"
    assert gascal("certificate", "amend", number, *renumber, "--db", second, *out).status == 0
    assert gascal("push", "--db", second, "--archive", archive).status == 0
    assert gascal("pull", "--all", "--db", second, "--archive", archive).status == 0
    for database in (archive, second):
        listed = gascal("certificate", "list", "--db", database, "--json").json["certificates"]
        assert [(each["number"], each["customer"], each["state"]) for each in listed] == [
            (number, "North", "valid"),
            (number, "South", "replaced"),
            ("SIM-S-1", "South", "valid"),
        ]
    for flags, wanted in (((), one), (("--run", two["run_id"]), two)):
        got = gascal("certificate", "get", number, *flags, "--db", archive, *out)
        assert got.json["certificates"][0]["sha256"] == wanted["sha256"]
        assert "of this number too" in got.stderr


def test_of_two_benches_that_push_one_number_at_once_only_one_gets_through(postgresql, tmp_path, monkeypatch):
    url, both, write = postgresql.new_database(), Barrier(2), transfer._write_run
    Store(url).close()
    monkeypatch.setattr(transfer, "_write_run", lambda *arguments: (write(*arguments), both.wait(20)))

    def push(name):
        with Store(tmp_path / name) as bench, Store(url) as archive:
            certify(bench, run := finished_run(bench), "2026-0001")
            return transfer.copy_runs(bench, archive, [run], action="pushed", origin=name).runs[0].outcome

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(push, ("a.db", "b.db"))) == ["added", "conflict"]
    with Store(url) as archive:
        assert (len(archive.runs()), verify(archive).changes) == (1, [])


def test_a_certificate_is_outdated_as_soon_as_one_of_its_standards_is_corrected(meter, no_pages):
    flags = "--authorised-by", "A", "--out", meter.folder
    assert meter.steer("certificate", "issue", "last", *flags).status == 0
    link = meter.result.chain[0]
    for corrected, state in (("unused@1", "valid"), (link.id, "outdated")):
        with meter.store() as store:
            store.register.add(standard(f"new@{state}", replaces=corrected))
        (listed,) = meter.steer("certificate", "list", "--json").json["certificates"]
        assert listed["state"] == state
    assert f"its run rests on {link.serial}, corrected since" in listed["outdated_because"]


def test_a_bundle_takes_along_the_as_found_run_that_only_a_certificate_names(no_pages, tmp_path):
    database = tmp_path / "field.db"
    (tmp_path / "before.csv").write_bytes((LOGS / "vcd" / "simulated-log.csv").read_bytes() + b"\n")
    log = tmp_path / "before.csv", "--mapping", LOGS / "vcd" / "mapping.toml"
    before = gascal("import-log", *log, "--db", database, "--json").json["run_id"]
    _, issued = issued_at(tmp_path, "field", "--as-found", before)
    written = gascal("export", "last", "--out", tmp_path / "b.gascal", "--db", database, "--json").json
    assert set(written["runs"]) == {before, issued["run_id"]}


def test_a_t_only_converter_is_not_said_to_have_met_a_pressure(converters):
    device = converters.result.devices[0].model_copy(update={"conversion": "T"})
    found = item_of(converters.result.model_copy(update={"devices": [device]}), None)
    assert "p fixed [bar]" in found.tables[0].printed() and "was not measured" in found.method[0]


def test_a_certificate_tells_nothing_of_another_item(converters, tmp_path):
    lab = converters.copy_to(tmp_path / "lab")
    lab.steer("repeat", "1", "--reason", "In doubt")
    with lab.store() as store:
        run = result_of(store, "last")
    forms = (
        "{} gave no pressure: silence",
        "In a discarded attempt at point 2: {} gave no pressure: silence",
        "Point 2, lap 1 is invalid for {}. Pulses were lost.",
        "{}: a note",
    )
    warnings = [form.format(serial) for form in forms for serial in ("1000001", "1000002")]
    without_codes = run.model_dump(exclude={"notices"}) | {"warnings": warnings}
    told = "\n".join(item_of(type(run).model_validate(without_codes), "1000002").departures)
    assert "1000001" not in told and "Rejected: 1000002 error" in told
    assert all(form.format("1000002") in told for form in forms)


def test_an_amendment_does_not_quote_what_the_original_said_of_another_item(converters, tmp_path, no_pages):
    lab = converters.copy_to(tmp_path / "lab")
    printed = ["A check was overridden: plan.toml: devices[2].serial is 1000002.", "1000001 was warm."]
    with lab.store() as store:
        with pytest.MonkeyPatch.context() as before:  # as the first release did
            before.setattr("gascal.certificates.items.departures_of", lambda *arguments: printed)
            number = issue_certificate(store, "last", "1000001", authorised_by="Head").number
        amendment = draft_amendment(store, number, "It named another device")
    (change,) = amendment.amendment.changes
    assert "1000001 was warm." in change.was and b"1000002" not in dcc_of(amendment)


def test_a_dry_import_needs_no_database_and_makes_none(converters, tmp_path):
    converters.steer("export", "last", "--out", tmp_path / "b.gascal")
    tried = gascal("import", tmp_path / "b.gascal", "--dry-run", "--db", tmp_path / "new.db", "--json")
    assert [each["outcome"] for each in tried.json["runs"]] == ["added"]
    assert not (tmp_path / "new.db").exists()


def test_a_u_that_was_raised_to_the_cmc_has_a_k_of_two(adjusted):
    (meter,) = adjusted.result.meters
    few_laps = [point.model_copy(update={"coverage_factor": 4.53}) for point in meter.points]
    few_laps[0] = few_laps[0].model_copy(
        update={"budget_uncertainty_pct": few_laps[0].expanded_uncertainty_pct}
    )
    meter = meter.model_copy(update={"points": few_laps})
    points, means, *_ = item_of(adjusted.result.model_copy(update={"meters": [meter]}), None).tables
    assert (points.printed()["k"], means.printed()["k"]) == (["4.53", "2.00", "2.00"], ["2.00"])


def test_a_nozzle_certificate_gives_the_room_and_says_that_it_is_incomplete(tmp_path, valid):
    room = {"ambient_temperature": "23 degC", "ambient_humidity": "35 %", "ambient_pressure": "985 hPa"}
    lab = Lab(tmp_path, "nozzle").bench({f"simulation.{key}": value for key, value in room.items()})
    lab.bench({"simulation.loop.outlet_pressure": "0.1 bar", "simulation.loop.gas": dict(DRY_AIR.fractions)})
    air = {"method": "gerg2008", "composition": dict(DRY_AIR.fractions)}
    lab.plan({"points": {"inlet": "room", "repeats": 1}, "gas": air, "monte_carlo.trials": 0}).run()
    with lab.store() as store:
        certificate = draft_certificate(store, "last")
    dcc = valid(dcc_of(certificate))
    for key, unit, truth, within in (
        ("basic_temperatureMin", "degC", 23.0, 0.3),
        ("basic_humidityRelativeMax", "percent", 35.0, 2.0),
        ("gascal_ambientPressureMin", "hPa", 985.0, 0.5),
    ):
        assert dcc.numbers(key, unit) == [approx(truth, abs=within)]
    assert not certificate.findings.summary[-1].text
    lab.steer("reprocess", "last", "--exclude", "1", "--reason", "Leak")
    with lab.store() as store:
        assert draft_certificate(store, "last").findings.summary[-1].text.endswith("incomplete at point 1.")


@pytest.mark.parametrize("part", ["result", "certificate"])
def test_a_sealed_bundle_of_nonsense_is_refused_and_leaves_no_database(no_pages, tmp_path, part):
    database, issued = issued_at(tmp_path, "field")
    with Store(database) as store:
        if part == "result":
            store.add_evaluation("last", Evaluation({"verdict": "pass", "procedure": "vcd"}, {}))
        else:
            certify(store, issued["run_id"], "X-1")
    assert gascal("export", "last", "--out", tmp_path / "b.gascal", "--db", database).status == 0
    refused = gascal("import", tmp_path / "b.gascal", "--db", tmp_path / "new.db")
    assert refused.status == 2 and "is not as gascal writes it" in refused.stderr
    assert not (tmp_path / "new.db").exists()


@pytest.mark.parametrize("nonsense", ["{", "[]", json.dumps({"status": 1, "bench": 2, "files": 3})])
@pytest.mark.parametrize(
    ("table", "column", "command"),
    [
        ("evaluations", "result", "show last"),
        ("evaluations", "software", "show last"),
        ("runs", "configuration", "report last --format csv --table readings --out {}/r.csv"),
        ("runs", "configuration", "certificate draft last --out {}"),
        ("runs", "configuration", "standards promote last --due 2099-01-01"),
        ("standards", "data", "standards list"),
    ],
)
def test_stored_json_that_makes_no_sense_gives_a_clean_error(meter, table, column, command, nonsense):
    with meter.store() as store:
        tamper(store, f"UPDATE {table} SET {column} = '{nonsense}'")
    done = meter.steer(*(word.format(meter.folder) for word in command.split()))
    assert done.status == 3 and "cannot be read" in done.stderr


def test_a_report_warns_of_characters_that_its_font_lacks(tmp_path):
    def warnings(text):
        return write_pdf(Document("Title", "", False, [Section("", [Paragraph(text)])]), tmp_path / "r.pdf")

    assert warnings("Zażółć, Železniki, Київ") == ()
    (warning,) = warnings("Gas 北")
    assert "lacks 北," in warning
