"""Resuming knows a finding again in any wording, whether it was stored with a code or as text alone."""

import re
import tomllib

import pytest

from analysis.notices import Notice, catalogue, notice
from procedures.results.legacy_text import same_finding
from tests.notices import reword


def overdue(number):
    return notice("run.overdue", at=["new.toml: sensors.p"], name="p", number=f"P-{number}", due="2026-01-05")


def other_device(number):
    found = {"key": "devices[2]", "instrument": "port2", "reported": f"471{number}"}
    return notice("vcd.other_device", item="4711 B", at=["new.toml"], **found)


def narrow_range(number):
    inner = notice("conformity.narrow_range", ratio=10.0 * number, rules="MID", least=50.0)
    return notice("flow.of_meter", item="4711", finding=inner)


STORED = {
    overdue: "old.toml: sensors.p: certificate P-1 was due on 2026-01-05. "
    "Recalibrate, and enter the new one.",
    other_device: "old.toml: devices[2].serial is 4711 B, but the device on port2 reports 4711. "
    "Connect the right one or correct the plan.",
    narrow_range: "4711: Qmax/Qmin is 10; MID asks for at least 50.",
}


@pytest.mark.parametrize("finding", STORED)
def test_a_finding_is_known_again_after_rewording(finding, monkeypatch):
    coded = Notice.restore(finding(1).data())
    reword(monkeypatch, "Alpha")
    for stored in coded, STORED[finding]:
        assert same_finding(finding(1), stored)
        assert not same_finding(finding(2), stored)


def test_each_stored_wording_has_a_notice_with_its_parameters():
    stored = tomllib.loads(catalogue.FOLDER.with_name("format_1.toml").read_text(encoding="utf-8"))
    for code, wording in stored.items():
        subject, name = code.split(".")
        today = " ".join(catalogue.entries(subject)[name].values())
        assert set(re.findall(r"{(\w+)", wording)) <= set(re.findall(r"{(\w+)", today)), code
