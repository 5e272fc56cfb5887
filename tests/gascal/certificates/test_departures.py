"""Each item's certificate has its own warnings and overrides, none of another's, in any wording."""

import re

import pytest

from acquisition.operator.dialogue import ASSUMED
from analysis.notices import catalogue
from gascal.certificates import draft_certificate
from gascal.certificates.departures import departures_of
from procedures.catalogue import restored_result
from tests.lab import Person, at_step, small_vcd
from tests.notices import codes, found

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


def reword(monkeypatch, word):
    def entries(subject):
        fields = lambda text: " ".join(re.findall(r"{.*?}", text))  # noqa: E731
        return {
            name: {key: f"{word} {fields(text)}" for key, text in entry.items()}
            for name, entry in today(subject).items()
        }

    today = catalogue.entries
    monkeypatch.setattr(catalogue, "entries", entries)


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
