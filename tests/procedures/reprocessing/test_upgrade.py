"""Records of the first release under today's code. The truths are those of the simulated logs."""

import hashlib
import shlex
import shutil
import tomllib
from datetime import date
from pathlib import Path

import pytest
import tomli_w

from acquisition import Store
from acquisition.store.integrity.verification import verify
from analysis.fitting import CurveFit
from gascal.certificates import get_certificate, list_certificates
from gascal.services.upgrading import upgrade_records
from procedures import Corrections, reprocess, result_of
from procedures.promotion import standard_from
from tests.first_release import EXPECTED, RUNS, unpacked
from tests.fixtures.first_release_logs import loop_log
from tests.lab import DELETE, gascal, small_loop
from tests.records import dump

RIGHT = (
    *(
        "vcd demo",
        "field",
        "two devices",
        "vcd log",
        "meter log",
        "bank",
        "as found",
        "as left",
        "nozzle, weighing",
        "nozzle, prover",
        "nozzle log",
    ),
    *("right standard", "on the right standard", "same sign"),
)
WRONG = "curve slightly off", "curve off", "on the wrong standard"
# Half the standard's step between its pressures, and five standard deviations of a mean of three laps.
SCATTER_PCT = 0.01 + 0.015
SIGNED = "--authorised-by", "Head of laboratory"
STANDARDS = {each.partition("@")[0]: each for each in EXPECTED["standards"]}
NUMBERS = {(x["run_id"], x["item"]): number for number, x in EXPECTED["certificates"].items()}


def ask(database, *arguments):
    return gascal(*arguments, "--db", database, "--json")


def by_name(listing):
    reports = {each["run_id"]: each for each in listing["runs"]}
    return {name: reports[run] for name, run in RUNS.items() if run in reports}


def states(database, run):
    with Store(database) as store:
        return {x.item: x.state for x in list_certificates(store, RUNS[run]) if x.state != "replaced"}


@pytest.fixture(autouse=True)
def _no_pages(monkeypatch, tmp_path):
    monkeypatch.setattr("gascal.certificates.drafting.pdf_of", lambda drawn_up, dcc: drawn_up.number.encode())
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def old(tmp_path):
    return unpacked(tmp_path)


@pytest.fixture(scope="module")
def _upgraded(tmp_path_factory):
    database = unpacked(tmp_path_factory.mktemp("upgrade"))
    with Store(database) as store:
        before = dump(store)
        listed = ask(database, "upgrade", "--workers", 1)
        assert (listed.status, dump(store) == before) == (4, True)
    return database, listed.json, ask(database, "upgrade", "--apply", "--workers", 1).json


@pytest.fixture
def upgraded(_upgraded, tmp_path):
    return Path(shutil.copy(_upgraded[0], tmp_path / "upgraded.db"))


@pytest.fixture
def listing(_upgraded):
    return _upgraded[1]


def test_every_record_opens_as_it_was_stored(old):
    with Store(old) as store:
        assert not verify(store).changes
        assert sorted(each.id for each in store.register.standards()) == EXPECTED["standards"]
        for expected in EXPECTED["runs"].values():
            assert result_of(store, expected["run_id"]).model_dump(include=set(expected)) == expected
        for number, expected in EXPECTED["certificates"].items():
            documents = vars(get_certificate(store, number)[1])
            assert {k: hashlib.sha256(v).hexdigest() for k, v in documents.items()} == expected["sha256"]


def test_right_runs_are_unchanged_and_keep_their_certificates(listing, upgraded):
    reports = by_name(listing)
    assert {name: reports[name]["outcome"] for name in RIGHT} == dict.fromkeys(RIGHT, "unchanged")
    assert states(upgraded, "vcd demo") == {"1000001": "valid"}
    assert states(upgraded, "two devices") == {"1000001": "valid", "1000002": "valid"}
    assert states(upgraded, "as left") == {"3000777": "valid"}
    (small,) = reports["right standard"]["curve_shifts"]
    assert 0 < small["shift_over_u"] < 0.1 and not small["matters"]
    assert not {STANDARDS["RIGHT"], STANDARDS["STEP"]} & {each["id"] for each in listing["standards"]}


def test_a_script_is_not_run_unless_it_is_named(listing, old):
    assert [(x["kind"], x["id"]) for x in listing["unchecked"]] == [("run", RUNS["script"])]
    script = Path(__file__).parents[3] / "examples" / "script" / "hold.py"
    (report,) = ask(old, "reprocess", RUNS["script"], "--script", script, "--reason", "Check").json["runs"]
    assert (report["shifts"], report["verdict"]) == ([], "pass")


def test_the_list_says_what_moves_and_by_how_much(listing, old):
    reports = by_name(listing)
    assert {reports[name]["outcome"] for name in WRONG} == {"revised"}
    with Store(old) as store:
        fitted = result_of(store, RUNS["curve off"]).points[-1]["fitted_pct"]
        customer = result_of(store, RUNS["on the wrong standard"]).points[-1]
    (curve,) = reports["curve off"]["curve_shifts"]
    assert curve["shift_pct"] == pytest.approx(0.26 - fitted, abs=0.03) and curve["shift_over_u"] > 1
    point = next(each for each in reports["on the wrong standard"]["shifts"] if each["point"] == 12)
    assert point["shift_pct"] == pytest.approx(0 - customer["error_pct"], abs=SCATTER_PCT)
    assert point["shift_over_u"] == pytest.approx(point["shift_pct"] / customer["expanded_uncertainty_pct"])
    standards = {each["id"]: each for each in listing["standards"]}
    assert standards[STANDARDS["SLIGHT"]]["runs"] == [RUNS["on the wrong standard"]]
    assert {STANDARDS["OFF"], STANDARDS["CUSTOMER-2"]} < set(standards)
    assert {"SLIGHT", "CUSTOMER-2"} <= {each["item"] for each in listing["certificates"]}


def test_applying_does_what_the_list_said(_upgraded):
    _, listed, applied = _upgraded
    assert applied["applied"] and applied["counts"]["failed"] == 0
    for key in ("counts", "standards", "certificates"):
        assert applied[key] == listed[key]
    assert [each["shifts"] for each in applied["runs"]] == [each["shifts"] for each in listed["runs"]]


def test_the_wrong_runs_come_to_their_truths(upgraded):
    with Store(upgraded) as store:
        assert not verify(store).changes
        for point in result_of(store, RUNS["on the wrong standard"]).points:
            assert point["error_pct"] == pytest.approx(0, abs=SCATTER_PCT)
        for pressure, flow, reynolds, truth in ((16e5, 0.1, 1e6, 0.20), (48e5, 0.1, 3e6, 0.26)):
            error = store.register.find("OFF").curve_at(pressure).at(flow, reynolds)
            assert 100 * error.value == pytest.approx(truth, abs=0.035)


def test_a_run_in_humid_air_comes_to_its_truth(listing):
    (point,) = (each for each in by_name(listing)["humid air"]["shifts"] if each["point"])
    assert point["before"] > 0.3
    assert point["after"] == pytest.approx(0, abs=0.03)  # the log's air is an ideal gas
    unknown = by_name(listing)["no barometer"]
    assert unknown["outcome"] == "unchanged" and "humidity" in " ".join(unknown["notes"])


def test_a_changed_rule_set_is_told_of_and_left_to_the_laboratory(_upgraded, upgraded):
    """The meter reads 0.7 % high at every flow. MID's same-sign test failed it."""
    report = by_name(_upgraded[2])["same sign"]
    (newer,) = report["newer_rules"]
    assert (report["verdict"], newer["rules"], newer["verdict"]) == ("fail", "mid-1.0", "pass")
    commands = [each for step in _upgraded[2]["next_steps"] for each in step["commands"]]
    (command,) = (each for each in commands if f"{RUNS['same sign']} --rules" in each)
    (done,) = ask(upgraded, *shlex.split(command.partition(" --db ")[0])[1:]).json["runs"]
    assert (done["flips"], done["newer_rules"]) == (["ONE-SIDED: fail → pass"], [])


def test_the_printed_commands_end_the_upgrade(_upgraded, upgraded):
    commands = [each for step in _upgraded[2]["next_steps"] for each in step["commands"]]
    assert states(upgraded, "curve slightly off") == {"SLIGHT": "outdated"}
    for command in (each for each in commands if "certificate amend" in each):
        words = shlex.split(command.partition(" --db ")[0])[1:]
        words.remove("--draft")
        assert ask(upgraded, *words, *SIGNED).status == 0
    assert states(upgraded, "on the wrong standard") == {"CUSTOMER-2": "valid"}
    again = ask(upgraded, "upgrade", *(RUNS[name] for name in WRONG))
    assert (again.status, again.json["counts"]["revised"], again.json["certificates"]) == (0, 0, [])


def test_the_terminal_and_the_pdf_have_the_list_and_the_steps(old):
    done = gascal("upgrade", RUNS["curve slightly off"], "--db", old.name, "--out", "list.pdf")
    assert "2 runs evaluated again: 2 to revise" in done.stdout
    assert f"\ngascal upgrade {RUNS['curve slightly off']} --apply --db old.db\n" in done.stdout
    assert f"gascal certificate amend {NUMBERS[RUNS['on the wrong standard'], 'CUSTOMER-2']}" in done.stdout
    assert Path("list.pdf").read_bytes().startswith(b"%PDF")
    for flags, cause in ((("--out", "list.txt"), "not a .pdf"), (("--reason", " "), "is empty")):
        assert cause in ask(old, "upgrade", "--apply", *flags).json["error"]


def log_against(serial, curve=None):
    folder = loop_log(Path(f"against {serial}"), "NEW", (0, 0), reference=(serial, (0.2, 0.2)))
    bench = tomllib.loads((folder / "bench.toml").read_text(encoding="utf-8"))
    bench["standards"]["REF"] |= {"curve": curve} if curve else {}
    (folder / "bench.toml").write_text(tomli_w.dumps(bench), encoding="utf-8")
    return "import-log", folder / "log.csv", "--mapping", folder / "mapping.toml"


def test_a_wrong_curve_is_objected_to_until_the_upgrade(old, upgraded):
    slight, heir = log_against("SLIGHT"), log_against("CUSTOMER-2")
    assert f"{STANDARDS['SLIGHT']} has a curve that is off by 0.07" in ask(old, *slight).json["error"]
    assert f"it rests on {STANDARDS['SLIGHT']}, which has" in ask(old, *heir).json["error"]
    assert ask(upgraded, *slight).status == 0
    right = ask(old, *log_against("RIGHT"))
    assert (right.status, "earlier version" in right.stdout + right.stderr) == (0, False)


def test_check_and_run_object_to_it_too(old, tmp_path):
    lab = small_loop(tmp_path / "lab").plan({"references": ["G1000-1"]})
    lab.plan({"matrix.flows": ["700 m3/h", "400 m3/h", "200 m3/h"]})
    entry = {"serial": "SLIGHT", "pulse_constant": "500 /m3", "diameter": "150 mm", "certificate": DELETE}
    lab.bench({f"standards.G1000-1.{key}": value for key, value in entry.items()})
    lab.database = old
    for command in (("check",), ("run", "--yes")):
        done = lab.command(*command)
        assert done.status == 2 and "gascal upgrade" in " ".join((done.stdout + done.stderr).split())


def test_a_standard_without_its_run_is_told_of_only_if_it_is_old(old, upgraded, tmp_path):
    for source, serial, told in ((old, "RIGHT", True), (upgraded, "SLIGHT", False)):
        with Store(source) as store, Store(tmp_path / f"{serial}.db") as bare:
            bare.register.add(store.register.find(serial))
        found = ask(tmp_path / f"{serial}.db", "upgrade").json["unchecked"]
        assert [each["id"] for each in found] == [STANDARDS[serial]] * told
        done = ask(tmp_path / f"{serial}.db", *log_against(serial), "--dry-run")
        assert (done.status, "It cannot be checked" in done.stdout + done.stderr) == (0, told)


def test_a_bench_file_that_names_the_former_id_is_pointed_out(old):
    assert ask(old, *log_against("OFF", STANDARDS["OFF"]), "--override", "Urgent").json["run_id"]
    for flags in ((), ("--apply",)):
        (standard,) = ask(old, "upgrade", RUNS["curve off"], *flags).json["standards"]
        (place,) = standard["named_in"]
        assert (Path(place["file"]).parent.name, place["key"]) == ("against OFF", "standards.REF.curve")


@pytest.fixture
def step_as_one_curve(old):
    """The meter whose pressures differ by 0.1 % is a standard twice: per pressure, and with one curve."""
    with Store(old) as store:
        own, joint = store.register.find("STEP"), store.register.find("OFF").curves
        store.register.add(own.model_copy(update={"id": own.id.replace("/p/", "/"), "curves": joint}))


def test_points_between_the_pressures_of_an_heir_are_told_as_lost(old, step_as_one_curve, monkeypatch):
    monkeypatch.setattr("tests.fixtures.first_release_logs.PRESSURES_BAR", (30, 48))
    run = ask(old, *log_against("STEP"), "--override", "Urgent").json["run_id"]
    shown = gascal("upgrade", RUNS["per pressure"], "--db", old).stdout
    assert f"{run}: there is no longer a result at 6 points" in shown


def test_two_standards_of_one_run_each_get_an_heir(old, step_as_one_curve):
    with Store(old) as store:
        (report,) = reprocess(store, [RUNS["per pressure"]])
        replaced = {each.replaces for each in store.register.standards("STEP")}
    assert len(set(report.standards.values())) == 2 and set(report.standards) < replaced


def test_what_moves_is_not_certified_before_the_upgrade(old, upgraded):
    def obstacles(database, name):
        (draft,) = ask(database, "certificate", "draft", RUNS[name]).json["certificates"]
        return " ".join(draft["obstacles"])

    assert "gives another result for OFF" in obstacles(old, "curve off")
    assert f"rests on the standard {STANDARDS['SLIGHT']}" in obstacles(old, "on the wrong standard")
    assert "upgrade" not in obstacles(old, "on the right standard") + obstacles(upgraded, "curve off")


def test_what_moves_is_not_promoted_before_the_upgrade(old, upgraded):
    def promoted(database, name):
        return ask(database, "standards", "promote", RUNS[name], "--due", "2098-01-01")

    assert "gives another result for OFF" in promoted(old, "curve off").json["error"]
    assert (
        f"rests on the standard {STANDARDS['SLIGHT']}" in promoted(old, "on the wrong standard").json["error"]
    )
    assert (promoted(old, "right standard").status, promoted(upgraded, "curve off").status) == (0, 0)


def test_a_list_of_named_runs_tells_of_a_wrong_standard_that_it_leaves_out(old):
    done = ask(old, "upgrade", RUNS["on the wrong standard"])
    assert (done.status, [each["id"] for each in done.json["wrong_standards"]]) == (4, [STANDARDS["SLIGHT"]])
    (step,) = done.json["next_steps"]
    assert f"upgrade {RUNS['curve slightly off']} {RUNS['on the wrong standard']}" in step["commands"][0]
    assert ask(old, "upgrade", RUNS["on the right standard"]).status == 0


def test_an_upgrade_that_was_stopped_ends_as_one_that_was_not(old, upgraded):
    def stop(report, done, total):
        raise KeyboardInterrupt

    source, customer = RUNS["curve slightly off"], RUNS["on the wrong standard"]
    with Store(old) as store, pytest.raises(KeyboardInterrupt):
        upgrade_records(store, [source], "Test", apply=True, progress=stop)
    assert states(old, "on the wrong standard") == {"CUSTOMER-2": "outdated"}
    assert ask(old, "upgrade", source, "--apply").json["counts"] == {
        "revised": 1,
        "unchanged": 1,
        "failed": 0,
    }
    with Store(old) as store, Store(upgraded) as whole:
        assert result_of(store, customer).points == result_of(whole, customer).points


def test_a_certificate_whose_points_depart_from_its_curve_is_fitted_again(monkeypatch):
    """Its points lie 0.14 % to either side, and each states 0.17 % (k = 2) for itself."""
    folder = loop_log(Path("paper"), "PAPER", (0, 0))
    bench = tomllib.loads((folder / "bench.toml").read_text(encoding="utf-8"))
    points = [
        {"reynolds": 5e4 * 2**n, "error": f"{0.14 * (-1) ** n} %", "uncertainty": "0.2 %"} for n in range(9)
    ]
    paper = {"number": "Q", "due": date(2099, 1, 1), "common": "0.1 %", "degree": 1, "points": points}
    bench["standards"]["REF"]["certificate"] = paper
    (folder / "bench.toml").write_text(tomli_w.dumps(bench), encoding="utf-8")
    log = "import-log", folder / "log.csv", "--mapping", folder / "mapping.toml"
    with monkeypatch.context() as first_release:  # which took every curve that it did not refuse
        first_release.setattr(CurveFit, "consistent", True)
        first_release.setattr("procedures.results.storage.EDITION", "1")
        first_release.setattr("procedures.results.edition.EDITION", "1")
        then = ask("then.db", *log).json
        with Store("then.db") as store:
            store.register.add(standard_from(store.load(then["run_id"]), date(2099, 1, 1)))
    assert "has too small a U" in ask("then.db", *log_against("PAPER")).json["error"]
    (report,) = ask("then.db", "upgrade", "--apply").json["runs"]
    assert (report["changed_items"], len(report["standards"])) == (["PAPER"], 1)
    before, after, fresh = (
        [point["expanded_uncertainty_pct"] for point in each["points"]]
        for each in (then, ask("then.db", "show", then["run_id"]).json, ask("now.db", *log).json)
    )
    assert after == pytest.approx(fresh) and min(before) < 2 * 0.14 < min(after)
    assert ask("then.db", "upgrade").status == 0


def test_the_files_of_the_first_release_correct_nothing(old):
    """Their tables have gained keys since, and the rule set that the plan names has gained clauses."""
    folder = loop_log(Path("files"), "RIGHT", (0.2, 0.2))
    wanted = Corrections("Test", plan=folder / "plan.toml", bench=folder / "bench.toml")
    with Store(old) as store:
        (same,) = reprocess(store, [RUNS["right standard"]], wanted)
        (other,) = reprocess(store, [RUNS["right standard"]], Corrections("Test", rules="en12261"))
    assert same.outcome == "unchanged" and ["--rules en12261" in note for note in same.notes] == [True]
    changed = {each.partition(":")[0].rpartition(".")[2] for each in other.changes}
    assert changed == {"standing", "repeatability", "linearity", "pressure_spread"}
    assert "above_pressure = 510000 Pa" in " ".join(other.changes)


@pytest.mark.parametrize(
    ("wanted", "outdated"),
    [
        ({"exclude": ["5"], "item": "1000002"}, {"1000002"}),
        ({"keys": {"plan.devices[1].model": "EK280"}}, {"1000001"}),
        ({"keys": {"plan.order.customer": "Another"}}, {"1000001", "1000002"}),
        ({"keys": {"bench.sensors.pt100.certificate.number": "Another"}}, {"1000001", "1000002"}),
        ({"from_revision": 1}, {"1000002"}),
    ],
)
def test_a_revision_outdates_the_certificates_of_the_items_it_concerns(old, wanted, outdated):
    with Store(old) as store:
        (report,) = reprocess(store, [RUNS["two devices"]], Corrections("Test", **wanted))
    assert (set(report.changed_items), len(report.changes)) == (outdated, 1), report.problems
    assert {item for item, state in states(old, "two devices").items() if state == "outdated"} == outdated


def test_more_monte_carlo_trials_outdate_nothing(old):
    run = RUNS["right standard"]
    assert ask(old, "certificate", "issue", run, *SIGNED).status == 0
    flags = "--set", "plan.monte_carlo.trials=10000", "--reason", "For the auditor"
    (report,) = ask(old, "reprocess", run, *flags).json["runs"]
    assert (report["revision"], report["standards"]) == (2, {})
    assert states(old, "right standard") == {"RIGHT": "valid"}
