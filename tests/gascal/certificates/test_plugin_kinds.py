"""A plug-in that names its items, and has no report or certificate of its own."""

import csv
import re
import sys
from importlib import invalidate_caches
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from gascal import load_frames
from gascal.certificates import draft_certificate
from gascal.certificates.changes import wording_of
from gascal.kinds.registry import all_kinds
from tests.gascal.certificates.reading import Dcc, Pdf
from tests.lab import Lab, gascal

PROCEDURE = """
from analysis.units import fields
from procedures import CustomProcedure, Figure, Plan, Step

class Gauge(fields.Table):
    serial: str
    model: str = "G 1"
    offset: float

class GaugePlan(Plan):
    items_key = "gauges"
    gauges: tuple[Gauge, ...]

class GaugeTest(CustomProcedure):
    title, needs, plan_type = "Test of a gauge", ("reference_pressure",), GaugePlan

    def outline(self):
        return [Step(name="point 1", label="Read", expected_s=1)]

    def perform(self, run):
        run.step("point 1", lambda: run.scan("zero", self.reference("reference_pressure").addresses))

    @staticmethod
    def figures(record, plan, references):
        for gauge in plan.gauges:
            own = {"item": gauge.serial, "point": 1}
            yield Figure(
                name="Offset", value=gauge.offset, expanded_uncertainty=0.0123, unit="bar", limit=0.5, **own
            )
            yield Figure(name="Creep", value=2e-7, unit="bar", item=gauge.serial)
            yield Figure(name="Play", value=3.14159, expanded_uncertainty=0.25, unit="div", **own)
"""
PLAN = """procedure = "gauge"
order = { customer = "Gas works" }
gauges = [{ serial = "G-100", offset = 0.12345 }, { serial = "G-200", offset = -0.75 }]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Takes further files of the plug-in's package."""

    def install(files=None, package="gauge_kind"):
        bench = Lab(tmp_path / "vcd", "vcd").bench_path.read_text(encoding="utf-8")
        points = f"[gascal.procedures]\ngauge = gauge_test:GaugeTest\n[gascal.kinds]\ngauge = {package}\n"
        own = {
            "__init__.py": 'ITEM = "pressure gauge"',
            "templates/gauge/plan.toml": PLAN,
            "templates/gauge/bench.toml": bench,
        }
        texts = {f"gauge_kind/{name}": text for name, text in (own | (files or {})).items()}
        texts["gauge-1.0.dist-info/METADATA"] = "Metadata-Version: 2.1\nName: gauge\nVersion: 1.0\n"
        texts |= {"gauge_test.py": PROCEDURE, "gauge-1.0.dist-info/entry_points.txt": points}
        for name, text in texts.items():
            (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "site" / name).write_text(text, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path / "site")
        invalidate_caches()

    yield install
    for name in [name for name in sys.modules if name.startswith(("gauge_kind", "gauge_test"))]:
        del sys.modules[name]


def ran(tmp_path):
    lab = Lab(tmp_path / "lab", "gauge")
    lab.run()
    return lab


def test_each_item_gets_a_certificate_that_can_be_amended(install, tmp_path, valid):
    install()
    lab, more = ran(tmp_path), ("--authorised-by", "Head", "--out", tmp_path, "--json")
    good, bad = lab.steer("certificate", "issue", "last", *more).json["certificates"]
    assert [(each["item"], each["verdict"]) for each in (good, bad)] == [("G-100", "pass"), ("G-200", "fail")]
    text, dcc = Pdf((tmp_path / good["pdf"]).read_bytes()).text, valid((tmp_path / good["dcc"]).read_bytes())
    printed = (
        "Pressure gauge",
        "Point 1 (Offset) 0.123 0.012",
        "0.5 PASS",
        "2.00000e-07",
        "3.14 0.25",
        "item conforms",
    )
    assert [each for each in printed if each not in text] == [] and "G-200" not in text
    in_bar = Dcc(dcc.all("//dcc:result")[0])
    assert in_bar.numbers("basic_measuredValue", "Pa") == approx([12345, 0.02])
    assert "Value [div]" in dcc.texts("//dcc:quantity[dcc:charsXMLList]/dcc:name/dcc:content")
    assert dcc.texts("//dcc:statement/dcc:conformity") == ["pass"] and dcc.all("//dcc:measuringEquipment")
    assert "Failed: point 1 (Offset)." in Pdf((tmp_path / bad["pdf"]).read_bytes()).page(0)
    reason = "--reason", "Wrong customer", "--customer", "Grid"
    (new,) = lab.steer("certificate", "amend", good["number"], *reason, *more).json["certificates"]
    assert (new["amends"], new["customer"]) == (good["number"], "Grid")


def test_an_amendment_tells_apart_two_results_with_one_name(install, tmp_path):
    install()
    twice = PROCEDURE.replace('"Creep", value=2e-7', '"Offset", point=1, value=2e-7')
    (tmp_path / "site/gauge_test.py").write_text(twice, encoding="utf-8")
    with ran(tmp_path).store() as store:
        draft = draft_certificate(store, "last", "G-100")
    rows = [cells for place, cells in wording_of(draft).items() if place.startswith("Values in bar: result")]
    assert [cells["Value [bar]"] for cells in rows] == ["0.123", "2.00000e-07"]


def test_the_place_to_round_to_is_that_of_the_unit_in_the_dcc(install, tmp_path, valid):
    install()
    (tmp_path / "site/gauge_test.py").write_text(PROCEDURE.replace('yield Figure(name="Creep"', "dict(a=0"))
    assert ran(tmp_path).steer("report", "last", "--out", tmp_path / "r.xml").status == 0
    # 0.123 bar is 12300 Pa.
    assert valid((tmp_path / "r.xml").read_bytes()).texts("//si:significantDigitXMLList") == ["2"]


def test_report_tables_and_demo_show_its_items(install, tmp_path, monkeypatch):
    monkeypatch.setattr("gascal.services.demo.write_pdf", lambda document, path: ())
    install({"demo.py": "def true_value(plan, item, point, simulated):\n    return point.limit and 0.13"})
    lab = Lab(tmp_path / "lab", "gauge")
    shown = lab.steer("demo", "gauge", "--out", tmp_path / "demo")
    assert "Item G-200" in shown.stdout and "within U at 1 of 2 points" in shown.stdout + shown.stderr
    for name in ("r.csv", "r.xlsx"):
        assert lab.steer("report", "last", "--out", tmp_path / name).status == 0
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["item"], row["point"], row["value"], row["verdict"]) for row in csv.DictReader(file)]
    assert rows[::3] == [("G-100", "1", "0.12345", "pass"), ("G-200", "1", "-0.75", "fail")]
    assert openpyxl.load_workbook(tmp_path / "r.xlsx")["points"].max_row == 7
    assert list(load_frames("last", lab.database).points["unit"]) == ["bar", "bar", "div"] * 2


def test_a_demo_says_that_its_kind_has_no_true_values(install, tmp_path, monkeypatch):
    install()
    monkeypatch.setattr("gascal.services.demo.write_pdf", lambda document, path: ())
    shown = gascal("demo", "gauge", "--out", tmp_path / "demo", "--db", tmp_path / "runs.db")
    assert "no simulated true values" in shown.stdout + shown.stderr


def test_a_demo_never_runs_a_real_bench(install, tmp_path):
    install()
    lab = Lab(tmp_path / "lab", "gauge")
    bench = lab.bench_path.read_text(encoding="utf-8").partition("\n[simulation]")[0]
    (tmp_path / "site/gauge_kind/templates/gauge/bench.toml").write_text(bench, encoding="utf-8")
    refused = lab.steer("demo", "gauge", "--out", tmp_path / "demo")
    assert refused.status == 2 and "runs only on simulators" in refused.stderr


def test_a_bug_in_a_part_names_the_plug_in(install, tmp_path):
    install()
    lab = ran(tmp_path)
    for report, cause in {
        "import no_such_module": "report.py, line 1: ModuleNotFoundError",
        "def run_document(result):\n    return 1 / 0": "report.py, line 2: ZeroDivisionError",
        "def run_document(result):\n    pass": "run_document must return a Document",
        "from gascal.kinds import run_document\ndef run_documnet(result): ...": "report.py defines no part",
        "from gascal.kinds import *\ndef run_document(result):\n"
        "    return Document('', '', sections=[Section('', [Grid(['a'], [[1]], 'r')])])": "Grid.rows",
    }.items():
        (tmp_path / "site/gauge_kind/report.py").write_text(report, encoding="utf-8")
        sys.modules.pop("gauge_kind.report", None)
        invalidate_caches()
        shown = lab.steer("show", "last")
        assert shown.status == 2 and "plug-in gauge_kind" in shown.stderr and cause in shown.stderr
    assert lab.steer("runs").status == lab.steer("show", "last", "--json").status == 0


@pytest.mark.parametrize("package", ["gauge_kind", "gauge_kind:Kind", "gauge_test", "not_installed.kind"])
def test_a_broken_plug_in_leaves_the_other_kinds_alone(install, tmp_path, package):
    install({"__init__.py": "raise SystemExit('no licence')"}, package)
    assert all_kinds()["gauge"].title == "gauge"
    assert gascal("init", "nozzle", tmp_path / "nozzle").status == 0
    refused = gascal("init", "gauge", tmp_path / "gauge")
    assert refused.status == 2 and f"plug-in {package} " in refused.stderr


def rewrite(tmp_path, old, new):
    assert old in PROCEDURE
    text = "from procedures import why_excluded\n" + PROCEDURE.replace(old, new)
    (tmp_path / "site/gauge_test.py").write_text(text, encoding="utf-8")


def draft(lab, item):
    with lab.store() as store:
        return draft_certificate(store, "last", item)


@pytest.mark.parametrize(("only", "other"), [(("--item", "G-200"), "pass"), ((), "incomplete")])
def test_an_excluded_point_with_no_figure_never_passes(install, tmp_path, only, other):
    install()
    start = "            own = "
    skipping = """            yield Figure(name="Zero", value=0, limit=1, item=gauge.serial)
            if why_excluded(record, "point 1", gauge.serial):
                continue
"""
    rewrite(tmp_path, start, skipping + start)
    lab = ran(tmp_path)
    lab.steer("reprocess", "last", "--exclude", "1", *only, "--reason", "Tapped")
    found = draft(lab, "G-200").findings
    assert found.conformity.verdict == "incomplete" and "Point 1: Excluded: Tapped" in found.departures
    assert draft(lab, "G-100").findings.conformity.verdict == other


def test_a_failure_needs_no_value_and_no_limit(install, tmp_path, valid):
    install()
    start = "            own = "
    stuck = """            if gauge.offset > 0:
                yield Figure(name="Pointer", value=None, failure="It is stuck.", item=gauge.serial)
            continue
"""
    rewrite(tmp_path, start, stuck + start)
    lab, issue = ran(tmp_path), ("certificate", "issue", "last", "--authorised-by", "A", "--out", tmp_path)
    assert "Pointer: It is stuck." in draft(lab, "G-100").findings.departures
    refused = lab.steer(*issue)
    assert refused.status == 2 and "G-200" in refused.stderr and "--item" in refused.stderr
    (issued,) = lab.steer(*issue, "--item", "G-100", "--json").json["certificates"]
    assert valid((tmp_path / issued["dcc"]).read_bytes()).texts("//dcc:statement/dcc:conformity") == ["fail"]


def test_without_its_plug_in_a_run_gets_only_a_draft(install, tmp_path):
    install()
    lab, more = ran(tmp_path), ("--authorised-by", "Head", "--out", tmp_path)
    (first,) = lab.steer("certificate", "issue", "last", "--item", "G-100", *more, "--json").json[
        "certificates"
    ]
    (tmp_path / "site/gauge-1.0.dist-info/entry_points.txt").unlink()
    for command in (
        ("certificate", "issue", "last", *more),
        ("certificate", "amend", first["number"], "--reason", "Name", "--customer", "Grid", *more),
        ("reprocess", "last"),
    ):
        refused = lab.steer(*command)
        assert refused.status and "Install that plug-in" in " ".join(
            (refused.stdout + refused.stderr).split()
        )
    assert "certificate.default_content" in [each.code for each in draft(lab, "G-200").doubts]


def documented_parts():
    text = (Path(__file__).parents[3] / "docs/extending.md").read_text(encoding="utf-8")
    return dict(re.findall(r"In `(\w+\.py)`:\n\n```python\n(.*?)```", text, re.DOTALL))


def test_the_documented_parts_work(install, tmp_path, valid):
    install(documented_parts())
    lab = ran(tmp_path)
    assert "Counts" in lab.steer("show", "last").stdout
    issue = "certificate", "issue", "last", "--item", "G-100", "--authorised-by", "A", "--out", tmp_path
    (issued,) = lab.steer(*issue, "--json").json["certificates"]
    assert "Hose 1.50" in Pdf((tmp_path / issued["pdf"]).read_bytes()).text
    assert valid((tmp_path / issued["dcc"]).read_bytes()).numbers("lab_length", "m") == [1.5]


def test_a_number_in_place_of_a_text_names_its_line(install, tmp_path):
    install(
        {"certificate.py": "from gascal.kinds import Fact\ndef certificate_content(*_):\n    Fact('A', 3.2)"}
    )
    refused = ran(tmp_path).steer("certificate", "draft", "last", "--out", tmp_path)
    assert refused.status == 2 and "certificate.py, line 3: TypeError: Fact.text" in refused.stderr


def test_an_items_heading_is_on_the_page_of_its_table(install, tmp_path):
    install()
    start = '            yield Figure(name="Creep"'
    rewrite(tmp_path, start, "            for _ in range(13): " + start.strip())
    lab = Lab(tmp_path / "lab", "gauge").plan(
        {"gauges": [{"serial": f"G{n}", "offset": 0} for n in range(8)]}
    )
    lab.run()
    assert lab.steer("report", "last", "--out", tmp_path / "r.pdf").status == 0
    pdf = Pdf((tmp_path / "r.pdf").read_bytes())
    for page in map(pdf.page, range(3)):
        assert len(re.findall(r"Item G\d", page)) == page.count("Offset")
