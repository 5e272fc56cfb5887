"""What a certificate says of an item's state, of the clauses tested, and of dates."""

import shutil
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from openpyxl import load_workbook

from acquisition import Store
from analysis.conformity.rules import RULES_FOLDER
from analysis.notices import as_notice
from gascal.certificates import Particulars, draft_amendment, draft_certificate, obstacles
from gascal.certificates.drafting import documents_of
from gascal.certificates.output.dcc import dcc_of
from tests.gascal.certificates.reading import Dcc, Pdf
from tests.gascal.logs.conftest import Example
from tests.lab import gascal, small_vcd
from tests.notices import found

LABORATORY = {"laboratory": {"name": "Laboratory", "address": "1 Street", "country": "PL"}}
BY = "--authorised-by", "Head"


@pytest.fixture(autouse=True)
def set_clock(monkeypatch):
    """The example logs are of March 2026."""

    def set_to(*moment):
        monkeypatch.setattr("procedures.results.dating.now", datetime(*moment, tzinfo=UTC).timestamp)

    set_to(2100, 1, 1)
    return set_to


def logged(tmp_path, kind="meter", plan=None):
    example = Example(tmp_path, kind).change(bench=LABORATORY, plan=plan or {})
    example.first = example.imported().json
    return example


def on_another_day(example, day):
    example.write(example.log.read_text(encoding="utf-8").replace("17.03.2026", day))
    return example.command("import-log", example.log, "--mapping", example.folder / "mapping.toml")


def certificate(example, *words):
    return example.command("certificate", *words, "--out", example.folder, "--json")


def drafted(example, run="last", **particulars):
    with Store(example.database) as store:
        return draft_certificate(store, run, particulars=Particulars(**particulars))


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize("kind", ["vcd", "meter", "nozzle"])
def test_nothing_is_as_found_unless_somebody_said_so(tmp_path, kind):
    example = logged(tmp_path, kind)
    documents = documents_of(drafted(example))
    for text in (
        Pdf(documents.pdf).text,
        documents.dcc.decode(),
        example.command("show", "last", "--full").stdout,
    ):
        assert not any(claim in flat(text).lower() for claim in ("as found", "asfound", "as left"))
    said = dcc_of(drafted(example, state="as found")).decode()
    assert "calibrated as found" in said and "gascal_asFound" in said


def test_the_plan_says_it_and_a_flag_replaces_that(tmp_path, valid):
    example = logged(tmp_path, plan={"order.state": "as found"})
    assert "State as found" in flat(example.command("show", "last").stdout)
    assert "calibrated as found" in Pdf(documents_of(drafted(example)).pdf).page(0)
    assert valid(dcc_of(drafted(example, state="not stated"))).all("//*[@refType='gascal_results']")
    left = valid(dcc_of(drafted(example, state="as left"))).part("gascal_asLeft")
    assert left.texts(".//dcc:status") == ["afterAdjustment"]


@pytest.mark.parametrize(("plan", "state"), [({}, "as found"), ({"order.state": "as left"}, "as left")])
def test_the_key_state_keeps_its_two_values_but_a_workbook_says_what_was_said(tmp_path, plan, state):
    example = logged(tmp_path, plan=plan)
    result, said = example.first, plan.get("order.state")
    assert (result["meters"][0]["state"], result["order"]["state"]) == (state, said)
    example.command("report", "last", "--out", tmp_path / "run.xlsx")
    cells = {cell for sheet in load_workbook(tmp_path / "run.xlsx") for row in sheet.values for cell in row}
    assert cells & {"as found", "as left", "not stated"} == {said or "not stated"}


@pytest.mark.parametrize(
    ("day", "warned"), [("18.03.2026", True), ("20.04.2026", False), ("16.03.2026", False)]
)
def test_a_recent_earlier_run_is_pointed_out(tmp_path, day, warned):
    example = logged(tmp_path)
    first, imported = example.first["run_id"], on_another_day(example, day)
    (second,) = {run["run_id"] for run in example.command("runs", "--json").json["runs"]} - {first}
    assert (first in imported.stdout) == warned
    draft = drafted(example, second)
    assert (
        bool(found(map(as_notice, draft.doubts), "certificate.maybe_adjusted_unstated", earlier=first))
        == warned
    )
    assert first not in dcc_of(draft).decode()
    assert not drafted(example, second, state="as left").doubts


def test_an_amendment_can_name_the_run_before_an_adjustment(tmp_path, no_pages):
    example = logged(tmp_path)
    first = example.first["run_id"]
    on_another_day(example, "18.03.2026")
    assert certificate(example, "issue", "last", *BY, "--state", "as found", "--as-found", first).status == 2
    issued = certificate(example, "issue", "last", *BY, "--state", "as found")
    assert 'is said to be "as found"' in issued.stderr
    number = issued.json["certificates"][0]["number"]
    amended = certificate(example, "amend", number, *BY, "--reason", "Adjusted", "--as-found", first)
    assert (amended.json["certificates"][0]["as_found"]["run_id"], amended.stderr) == (first, "")


def test_an_amendment_drops_a_claim_that_nobody_made(tmp_path, no_pages, monkeypatch):
    example = logged(tmp_path)
    with monkeypatch.context() as before:  # as every certificate once did
        before.setattr("gascal.certificates.certificate.stated_state", lambda run, serial: "as found")
        number = certificate(example, "issue", "last", *BY).json["certificates"][0]["number"]
    with Store(example.database) as store:
        dropped = draft_amendment(store, number, "Why")
        kept = draft_amendment(store, number, "Why", particulars=Particulars(state="as found", place="Site"))
    assert [(c.what, c.was) for c in dropped.amendment.changes] == [
        ("Adjustment", "The item was calibrated as found.")
    ]
    assert found(dropped.doubts[-1:], "certificate.adjustment_left_out", original=number)
    assert ([c.what for c in kept.amendment.changes], kept.doubts) == (["Place of calibration"], [])


def test_check_and_start_remind_the_operator_and_record_nothing(converters, tmp_path):
    lab, first = converters.copy_to(tmp_path / "lab"), converters.result.run_id
    checked = lab.command("check", "--json").json
    assert checked["ok"]
    assert [each["message"][:7] for each in checked["findings"] if first in each["message"]] == [
        "1000001",
        "1000002",
    ]
    result = lab.run(watch=lambda progress: lab.context.abort.request("Enough"))
    assert sum(first in told for told in lab.person.told) == 2
    assert not any(first in warning for warning in result.warnings)
    assert first not in lab.plan({"order.state": "as left"}).command("check").stdout


def test_a_vcd_names_its_clauses(tmp_path, converters):
    assert [each.name for each in converters.result.devices[1].clauses if each.verdict == "pass"] == [
        *(f"error of the {x}" for x in ("conversion factor", "calculator part", "temperature part")),
        *("error of the pressure part", "volume check", "inspection", "constants"),
    ]
    lab = small_vcd(tmp_path).plan({"volume_check.enabled": False})
    (device,) = lab.command("run", "--yes", "--json").json["devices"]
    untested = {each["name"]: each["remark"] for each in device["clauses"] if each["verdict"] is None}
    assert (untested["volume check"], untested["inspection"]) == ("not part of this test", "not checked")
    text = dcc_of(drafted(lab)).decode()
    assert "Covers: Error of the conversion factor; constants (checked in part)." in text
    assert "Not tested: Volume check (not part of this test); inspection, " in text


@pytest.mark.parametrize(
    ("now", "zone", "refused"),
    [
        ((2026, 3, 16, 12), "Europe/Berlin", True),
        ((2026, 3, 17, 7, 30), "Europe/Berlin", True),
        ((2026, 3, 17, 9), "Europe/Berlin", False),
        ((2026, 3, 17, 9), "America/New_York", True),
        ((2026, 3, 16, 22), "Pacific/Auckland", False),
    ],
)
def test_a_log_of_the_future_gets_no_certificate(tmp_path, no_pages, set_clock, now, zone, refused):
    set_clock(*now)
    example = Example(tmp_path, "meter").change(bench=LABORATORY, mapping={"time.zone": zone})
    assert any("dated in the future" in each for each in example.imported().json["warnings"]) == refused
    for outcome in (
        certificate(example, "issue", "last", *BY),
        example.command("standards", "promote", "last", "--due", "2030-01-01", "--override", "A test"),
    ):
        assert (outcome.status, "dated in the future" in outcome.stderr) == (2 * refused, refused)
    assert len(example.command("certificate", "list", "--json").json["certificates"]) == 1 - refused


def test_a_simulators_clock_may_run_ahead(converters, set_clock):
    set_clock(2020, 1, 1)
    with converters.store() as store:
        draft = draft_certificate(store, "last", "1000001")
        assert obstacles(store, draft) == []
        real = replace(draft.findings, run=draft.findings.run.model_copy(update={"simulated": False}))
        assert "dated in the future" in obstacles(store, replace(draft, findings=real))[-1]


def test_other_dates_out_of_order(tmp_path, no_pages, set_clock):
    example = logged(tmp_path)
    later = example.first["run_id"]
    example.change(plan={"meters.#0.as_found": later})
    on_another_day(example, "10.03.2026")
    earlier = example.command("runs", "--json").json["runs"][-1]["run_id"]
    assert f"as-found run {later} is dated after" in certificate(example, "issue", earlier, *BY).stderr
    number = certificate(example, "issue", later, *BY).json["certificates"][0]["number"]
    example.command("reprocess", later, "--exclude", "1.1", "--reason", "A leak")
    set_clock(2026, 3, 17, 9)
    with Store(example.database) as store:
        draft = draft_amendment(store, number, "Why", particulars=Particulars(received=date(2026, 3, 18)))
        problems = " ".join(obstacles(store, draft))
    for cause in ("was revised on", "2026-03-18 is in the future", f"Certificate {number} is of"):
        assert cause in problems


def test_a_run_keeps_its_rules_when_the_shipped_set_changes(tmp_path, monkeypatch):
    folder = shutil.copytree(RULES_FOLDER, tmp_path / "rules")
    text = (folder / "en12261.toml").read_text(encoding="utf-8")
    (folder / "en12261.toml").write_text(text[: text.index("# Repeated errors")], encoding="utf-8")
    with monkeypatch.context() as before:
        before.setattr("procedures.meter.plan.RULES_FOLDER", folder)
        example = logged(tmp_path, plan={"conformity.rules": "en12261"})
    assert example.imported().json["run_id"] == example.first["run_id"]
    assert found(map(as_notice, drafted(example).doubts), "certificate.newer_rules", rules="en12261")
    assert example.command("reprocess", "last", "--json").json["runs"][0]["outcome"] == "unchanged"
    assert "linearity" not in drafted(example).findings.conformity.scope
    example.command("reprocess", "last", "--rules", "en12261", "--reason", "More clauses")
    assert "linearity" in drafted(example).findings.conformity.scope
    assert not found(map(as_notice, drafted(example).doubts), "certificate.newer_rules")


def case(shared, name, database):
    folder = shared / "cases" / "meter" / name
    mapping = folder / "mapping.toml"
    return gascal("import-log", folder / "log.csv", "--mapping", mapping, "--db", database, "--json")


@pytest.mark.parametrize(
    ("name", "failed", "value"),
    [
        ("peak-to-peak", "peak-to-peak error from Qt up", 1.8),
        ("pressure-spread", "spread between pressures", 1.86),
    ],
)
def test_the_cases_that_must_not_conform(shared, tmp_path, valid, name, failed, value):
    outcome = case(shared, name, tmp_path / "runs.db")
    clauses = {each["name"]: each for each in outcome.json["meters"][0]["clauses"]}
    assert (outcome.json["verdict"], clauses["errors against the MPE"]["verdict"]) == ("fail", "pass")
    assert (clauses[failed]["verdict"], clauses[failed]["value_pct"]) == (
        "fail",
        pytest.approx(value, abs=0.01),
    )
    with Store(tmp_path / "runs.db") as store:
        dcc = valid(dcc_of(draft_certificate(store, "last")))
    (statement,) = map(Dcc, dcc.all("//dcc:statement[@refType='basic_conformity']"))
    assert statement.texts("dcc:conformity") == ["fail"]
    assert any(each.startswith("Covers") and failed in each for each in statement.texts(".//dcc:content"))
    assert pytest.approx(value, abs=0.01) in dcc.numbers("gascal_found", "percent")


def test_the_case_dated_in_the_future(shared, tmp_path, set_clock):
    set_clock(2026, 12, 24)
    assert "2027-06-01" in case(shared, "dated-in-the-future", tmp_path / "runs.db").json["warnings"][-1]
    outcome = gascal("certificate", "issue", "last", *BY, "--out", tmp_path, "--db", tmp_path / "runs.db")
    assert (outcome.status, "dated in the future: it ends at 2027-06-01" in outcome.stderr) == (2, True)
