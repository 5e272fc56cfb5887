import csv

import openpyxl
import pandas as pd
import pytest

from gascal import load_frames
from gascal.reports.spreadsheets import write_csv, write_xlsx
from tests.lab import small_loop

TEXTS = {"order.customer": "=1+1", "order.place": "Łódź, Železniki, Київ", "meters.#0.serial": "=A1&<b>"}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = small_loop(tmp_path_factory.mktemp("loop")).plan(
        TEXTS | {"matrix.flows": ["700 m3/h"], "fit.enabled": False}
    )
    lab.result = lab.run()
    return lab


def test_frames_hold_the_raw_readings_that_give_the_result(lab):
    frames = load_frames("last", lab.database)
    with lab.store() as store:
        assert frames.readings["raw"].tolist() == [row.raw for row in store.readings("last")]
    (point,) = lab.result.points
    assert frames.points["error_pct"].tolist() == [point["error_pct"]]
    assert frames.laps["error_pct"].mean() == pytest.approx(point["error_pct"], abs=1e-12)
    assert frames.budgets["share_pct"].sum() == pytest.approx(100)
    sensor = lab.read(lab.bench_path)["loop"]["positions"]["test1"]["temperature"]
    in_laps = frames.readings.query(f"counts and sensor == '{sensor}' and phase in ('lap 1', 'lap 2')")
    assert (set(in_laps["unit"]), set(in_laps["corrected_unit"])) == ({"ohm"}, {"K"})
    assert in_laps["corrected"].mean() == pytest.approx(point["t_k"], abs=1e-6)
    assert frames.readings["time"].min() >= pd.Timestamp(lab.result.started)


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("gascal.documents.workbook._MOST_ROWS", 50)
    with lab.store() as store:
        write_xlsx(store, lab.result, tmp_path / "run.xlsx")
        values = [row.value for row in store.readings("last")]
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    summary = dict(book["summary"].values)
    assert (summary["order.customer"], summary["order.place"]) == ("=1+1", TEXTS["order.place"])
    assert "SIMULATED" in book["summary"]["A1"].value
    point = dict(zip(*book["points"].values, strict=True))
    assert point["error_pct"] == pytest.approx(lab.result.points[0]["error_pct"], rel=1e-15)
    parts = [list(sheet.values) for sheet in book if sheet.title.startswith("readings")]
    found = [row[part[0].index("value")] for part in parts for row in part[1:]]
    assert len(parts) > 1
    assert found == [value and pytest.approx(value, rel=1e-15) for value in values]


@pytest.mark.parametrize("comma", [False, True])
def test_csv_keeps_every_bit_and_holds_no_formula(lab, tmp_path, comma):
    with lab.store() as store:
        write_csv(store, lab.result, tmp_path / "run.csv", decimal_comma=comma)
    with (tmp_path / "run.csv").open(encoding="utf-8-sig", newline="") as file:
        (point,) = csv.DictReader(file, delimiter=";" if comma else ",")
    assert float(point["error_pct"].replace(",", ".")) == lab.result.points[0]["error_pct"]
    assert ("," in point["error_pct"], point["item"], point["simulated"]) == (comma, "'=A1&<b>", "True")
