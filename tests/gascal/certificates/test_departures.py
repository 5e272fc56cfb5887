"""Each item's certificate has its own warnings and overrides, none of another's, in any wording."""

import re

import pytest

from acquisition.operator.dialogue import ASSUMED
from analysis.notices import as_notice, notice
from gascal.certificates import draft_certificate
from gascal.certificates.changes import changes_since, wording_of
from gascal.certificates.departures import departures_of
from procedures.catalogue import restored_result
from procedures.reprocessing.differences import new_warnings
from tests.lab import Person, at_step, small_vcd
from tests.notices import codes, found, reword

SERIALS = "4711", "4711 B"


def assuming(prompt):
    return None if prompt.kind == "value" else ASSUMED


@pytest.fixture(scope="module")
def paused(tmp_path_factory):
    """The second device reports another serial number, and the gauge's certificate is overdue."""
    lab = small_vcd(tmp_path_factory.mktemp("two"))
    (first,) = lab.read(lab.plan_path)["devices"]
    due = lab.read(lab.bench_path)["sensors"]["transmitter"]["certificate"]["due"].replace(year=2020, day=1)
    lab.bench({"instruments.port2.quiet_time": "0 s", "sensors.transmitter.certificate.due": due})
    lab.bench({"instruments.port1.simulation.serial": "4711", "instruments.port2.simulation.serial": "4712"})
    devices = [first | {"serial": "4711"}, first | {"serial": "4711 B", "instrument": "port2"}]
    lab.plan({"devices": devices, "points.pressure_range": ["20 bar", "50 bar"]})
    pause = at_step("point 9", lambda: lab.steer("pause", "--reason", "The cable of 4711 B is loose"))
    assert lab.run(Person(assuming), watch=pause, override="Acme has swapped the board").status == "paused"
    return lab


@pytest.fixture(scope="module")
def finished(paused, tmp_path_factory):
    lab = paused.copy_to(tmp_path_factory.mktemp("finished"))
    assert lab.steer("repeat", "8", "--reason", "To be sure").status == 0
    lab.result = lab.resume()
    return lab


def departures(run, serial):
    return "\n".join(departures_of(run, next(item for item in run.items() if item.serial == serial)))


def as_first_release(stored):
    return restored_result({key: value for key, value in stored.items() if key != "notices"})


@pytest.mark.parametrize("restore", [restored_result, as_first_release])
def test_each_item_has_its_own_and_none_of_the_others(finished, restore):
    with finished.store() as store:
        run = restore(store.evaluation("last"))
    first, second = (departures(run, serial) for serial in SERIALS)
    assert re.findall("(.*) is tested over a part", first) == ["4711"]
    assert re.findall("(.*) is tested over a part", second) == ["4711 B"]
    assert (first.count("A check was overridden"), second.count("A check was overridden")) == (1, 2)
    assert not re.search("4711 B|4712|Acme|loose", first)
    assert not re.search("4711(?! B)", second)
    assert "Acme has swapped the board" in second and "is loose" in second
    assert all(re.search("Point 8 was repeated: To be sure. Rejected: 4711", x) for x in (first, second))
    assert not re.search(r"\.toml|--yes|Connect the right|Recalibrate", first + second)


def test_events_and_json_hold_the_data_beside_the_text(finished):
    shown = finished.steer("show", "last", "--json").json
    assert [each["item"] for each in found(shown["notices"], "vcd.part_of_range")] == list(SERIALS)
    assert "4711 B is tested over a part of its range only: 20 bar to 50 bar." in shown["warnings"]
    assert "" not in codes(shown["notices"])
    with finished.store() as store:
        (event,) = (each for each in store.load("last").notes("override") if each["item"])
    assert (event["code"], event["item"], event["params"]["reported"]) == (
        "vcd.other_device",
        "4711 B",
        "4712",
    )
    assert "plan.toml: devices[2].serial is 4711 B, but" in event["finding"]


def test_the_reason_of_a_correction_goes_only_on_the_corrected_items_certificate(finished, tmp_path):
    lab = finished.copy_to(tmp_path)
    assert lab.steer(
        "reprocess", "last", "--exclude", "2", "--item", "4711 B", "--reason", "Acme asked"
    ).stdout
    with lab.store() as store:
        drafts = [draft_certificate(store, "last", serial).findings.departures for serial in SERIALS]
    assert ["Acme asked" in "".join(each) for each in drafts] == [False, True]


OVERDUE = "sensors.transmitter: certificate SIM-P-001 was due on 2026-01-05."
STORED_OVERDUE = f"lab/bench.toml: {OVERDUE} Recalibrate, and enter the new one."
CROSSED = (
    "lab/plan.toml: devices[{}].serial is {}, but the device on port{} reports {}. "
    "Connect the right one or correct the plan."
)


def changed(lab, serials, findings=(), warnings=(), **others):
    """The run with other serial numbers and findings."""
    with lab.store() as store:
        run = restored_result(store.evaluation("last"))
    fields = {key: value for key, value in run if key != "notices"}
    devices = [x.model_copy(update={"serial": y}) for x, y in zip(run.devices, serials, strict=True)]
    overrides = [{"finding": each, "reason": "Agreed"} for each in findings]
    new = {"devices": devices, "overrides": overrides, "warnings": warnings, "interruptions": ()}
    return type(run)(**fields | new | others)


@pytest.mark.parametrize("coded", [True, False])
def test_a_serial_within_a_certificates_number_names_no_item(finished, coded):
    overdue = notice("run.overdue", name="transmitter", number="SIM-P-001", due="2026-01-05")
    run = changed(finished, ["001", "002"], [overdue if coded else STORED_OVERDUE])
    assert all(
        "SIM-P-001 was due on 2026-01-05. Reason: Agreed" in departures(run, x) for x in ("001", "002")
    )


@pytest.mark.parametrize("form", [as_notice, str])
def test_a_figure_that_equals_another_serial_names_no_item(finished, form):
    wrong = notice(
        "vcd.wrong_constant", item="4711", constant="constant", found="10 1/m3", ordered="100 1/m3"
    )
    run = changed(finished, ["4711", "100"], warnings=[form(wrong)])
    assert ["has 100 1/m3" in departures(run, x) for x in ("4711", "100")] == [True, False]
    counted = notice("departure.volume_check", remark=form(notice("vcd.miscounted", counted=1e3, pulses=100)))
    assert counted in departures_of(run, run.items()[0], [counted])


def test_a_finding_about_the_bench_does_not_show_another_items_serial(finished):
    other = notice("bench.other_serial", instrument="port2", stated="4712", reported="4713")
    run = changed(finished, ["4711", "4712"], [other])
    assert ["4712" in departures(run, x) for x in ("4711", "4712")] == [False, True]


def test_a_stored_fault_belongs_to_the_item_on_that_instrument(finished):
    run = changed(finished, ["4711", "4712"], ["port2 (elster_ek2x0 on COM2): no answer."])
    assert ["no answer" in departures(run, x) for x in ("4711", "4712")] == [False, True]


def test_stored_text_of_crossed_ports_is_stated_without_the_other_serial(finished):
    run = changed(
        finished, ["4711", "4712"], [CROSSED.format(1, 4711, 1, 4712), CROSSED.format(2, 4712, 2, 4711)]
    )
    for own, other in ("4711", "4712"), ("4712", "4711"):
        assert f"reports another serial number than {own}." in departures(run, own)
        assert other not in departures(run, own)


@pytest.mark.parametrize(
    ("reason", "shown"),
    [("SN4711 leaked", False), ("no.4711's hose", False), ("SN4711 B leaked", True), ("Order 147110", True)],
)
def test_a_letter_may_touch_the_serial_in_a_typed_reason(finished, reason, shown):
    repeat = {"kind": "repeat", "step": "point 2", "reason": reason, "user": "me"}
    assert (reason in departures(changed(finished, SERIALS, interventions=[repeat]), "4711 B")) == shown


def test_an_amendment_quotes_no_file_and_no_reason_of_another_item(finished):
    with finished.store() as store:
        draft = draft_certificate(store, "last", "4711")
    printed = [
        f"A check was overridden: {STORED_OVERDUE} Reason: Acme has swapped the board",
        f"A check was overridden: {CROSSED.format(2, '4711 B', 2, 4712)} Reason: Agreed",
        "The run was evaluated again on 2026-12-24 (revision 2): Acme's sensor leaked",
        "C:/my lab/bench.toml is gone, so a replaced sensor would go unnoticed.",
        "4711 B: Z by AGA8 is over 0.1 % from that of GERG-2008.",
        "4711 B: AGA8 is used outside its range of best accuracy (x): Z may be off by more than 0.1 %.",
        "Point 3: Not measured.",
    ]
    (change,) = changes_since(wording_of(draft) | {"Departures": dict.fromkeys(printed, "")}, draft)
    assert not re.search("Acme|lab/|toml|4711 B|4712", change.was)
    assert "… is gone" in change.was and "Point 3: Not measured." in change.was


def test_rewording_makes_no_new_warning_of_a_stored_text_or_a_nested_notice(finished, monkeypatch):
    def warned(gap):
        inner = notice("vcd.hysteresis", width=1200.0, gap_pct=gap)
        return changed(finished, SERIALS, warnings=[notice("vcd.of_device", item="4711", finding=inner)])

    coded = warned(0.034)
    uncoded = changed(finished, SERIALS, warnings=[str(coded.warnings[0])])
    reword(monkeypatch, "Alpha")
    for before in coded, uncoded:
        assert new_warnings(before, warned(0.034)) == []
        assert [each[:7] for each in new_warnings(before, warned(0.05))] == ["Changed"]


def test_rewording_every_notice_changes_no_behaviour(paused, tmp_path, monkeypatch, no_pages):
    lab = paused.copy_to(tmp_path)
    reword(monkeypatch, "Alpha")
    result = lab.resume()  # needs no second reason
    assert (result.status, len(result.overrides)) == ("finished", 2)
    assert len(found(result.notices, "vcd.part_of_range")) == 2
    assert [each[:5] for each in result.notices if each.code == "vcd.assumed"] == ["Alpha", "Alpha"]
    issued = lab.steer(
        "certificate", "issue", "last", "--authorised-by", "Signatory", "--out", tmp_path / "out"
    )
    assert issued.status == 0, issued.stderr

    reword(monkeypatch, "Beta")
    (again,) = lab.steer("reprocess", "last", "--json").json["runs"]
    assert (again["outcome"], again["notes"]) == ("unchanged", [])
    listed = lab.steer("certificate", "list", "--json").json["certificates"]
    assert [each["state"] for each in listed] == ["valid", "valid"]
