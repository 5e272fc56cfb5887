"""A plug-in with no code for reprocessing. Each switch is set to the reference's pressure, plus an offset."""

from importlib.metadata import EntryPoint

import pytest

from acquisition import Search
from analysis.units import fields
from procedures import Corrections, CustomProcedure, Figure, Plan, Step, reprocess
from procedures.reprocessing import defaults
from procedures.reprocessing.items import revision_concerns, still_holds
from tests.lab import small_vcd

POINTS = ("point 1", "point 2")


class Switch(fields.Table):
    serial: str
    model: str = ""
    offset: float
    limits: float = 100.0


class SwitchPlan(Plan):
    items_key = "switches"
    switches: tuple[Switch, ...]


class SwitchTest(CustomProcedure):
    plan_type = SwitchPlan
    needs = ("reference_pressure",)

    def outline(self):
        return [Step(name=name, label=name, expected_s=1) for name in POINTS]

    def perform(self, run):
        addresses = self.reference("reference_pressure").addresses
        for name in POINTS:
            run.step(name, lambda: run.scan("read", addresses))

    @staticmethod
    def figures(record, plan, references):
        for number, step in enumerate(POINTS, 1):
            kpa = references["reference_pressure"].mean(record.scans(step, "read"), "read").value / 1000
            for each in plan.switches:
                own = {"item": each.serial, "point": number, "unit": "kPa", "limit": 1000 * each.limits}
                yield Figure(name="On", value=kpa + each.offset, expanded_uncertainty=0.1, **own)
                yield Figure(name="Off", value=kpa, expanded_uncertainty=0.1, **own)


def install(monkeypatch):
    point = EntryPoint("switch", f"{__name__}:SwitchTest", "gascal.procedures")
    monkeypatch.setattr("acquisition.plugins.entry_points", lambda group: [point] * (group == point.group))


@pytest.fixture(scope="module")
def _tested(tmp_path_factory):
    lab = small_vcd(tmp_path_factory.mktemp("switch"))
    switches = '[{serial = "A", offset = 1.0}, {serial = "B", offset = 2.0}]'
    lab.plan_path.write_text(f'procedure = "switch"\nswitches = {switches}', encoding="utf-8")
    with pytest.MonkeyPatch.context() as monkeypatch:
        install(monkeypatch)
        assert lab.run().verdict == "pass"
    return lab


@pytest.fixture
def lab(_tested, tmp_path, monkeypatch):
    install(monkeypatch)
    return _tested.copy_to(tmp_path)


def corrected(lab, **corrections):
    """The report, and the items whose certificates stay valid."""
    with lab.store() as store:
        (report,) = reprocess(store, ["last"], Corrections("A test", **corrections))
        return report, [each for each in "AB" if still_holds(store, report.run_id, 1, each)]


def test_unchanged_stays_unchanged(lab):
    report, valid = corrected(lab)
    assert (report.outcome, report.revision, valid) == ("unchanged", 1, ["A", "B"])


def test_a_corrected_certificate_shifts_every_figure(lab):
    key = f"bench.sensors.{lab.read(lab.bench_path)['roles']['reference_pressure']}.certificate.corrections"
    for kpa in (0, 3):
        rows = [{"reading": f"{bar} bar", "correction": f"{kpa} kPa"} for bar in (0.5, 200)]
        report, valid = corrected(lab, keys={key: rows})
    places = [(item, point, name) for item in "AB" for point in (1, 2) for name in ("On", "Off")]
    assert [(each.item, each.point, each.name) for each in report.shifts] == places
    assert [each.after - each.before for each in report.shifts] == pytest.approx([3] * 8)
    assert (report.changed_items, valid) == (("A", "B"), [])


def test_an_items_limit_concerns_that_item_alone(lab, monkeypatch):
    report, valid = corrected(lab, keys={"plan.switches[2].limits": 0.001})
    assert (report.flips, report.changed_items, valid) == (("B: pass → fail",), ("B",), ["A"])
    monkeypatch.undo()  # the plug-in is no longer installed
    with lab.store() as store:
        assert [revision_concerns(store, report.run_id, 2, each) for each in "AB"] == [False, True]
        assert [len(store.runs(search=Search(serial=each, verdict="fail"))) for each in "AB"] == [0, 1]


def test_a_point_is_excluded_for_one_item(lab):
    report, valid = corrected(lab, exclude="2", item="A")
    lost = [(each.item, each.name) for each in report.shifts if each.point == 2 and each.after is None]
    assert (lost, report.verdict, valid) == ([("A", "On"), ("A", "Off")], "incomplete", ["B"])


def test_an_exclusion_that_the_evaluation_ignores_is_refused(lab, monkeypatch):
    monkeypatch.setattr("procedures.custom.why_excluded", lambda *place: None)
    report, valid = corrected(lab, exclude="2")
    assert (report.outcome, valid) == ("failed", ["A", "B"]) and "cannot exclude" in report.problems[0]


def test_further_keys_need_the_plugins_own_class(lab, monkeypatch):
    keys = {"plan.switches[1].offset": 1.5}
    assert "cannot be corrected" in corrected(lab, keys=keys)[0].problems[0]
    own = type("Reprocessing", (defaults.Reprocessing,), {"item_keys": "offset"})
    monkeypatch.setitem(globals(), "Reprocessing", own)
    report, valid = corrected(lab, keys=keys)
    assert [each.after - each.before for each in report.shifts] == pytest.approx([0.5, 0.5])
    assert valid == ["B"]
