"""What all the comparison commands share: files, codes and workbooks."""

import pytest
from openpyxl import Workbook, load_workbook

from analysis import InputError
from gascal.comparisons.codes import Codes, codes_for
from gascal.documents.workbook import write_workbook
from tests.lab import gascal


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def files(tmp_path):
    texts = {"Alder": "point,error [%],u [%]\n1,0.1,0.1\n", "Birch": "Point;Error [%];U [%]\n1;0,3;0,2\n"}
    return [write(tmp_path / f"{name}.csv", text) for name, text in texts.items()]


def test_a_file_per_laboratory(files):
    (point,) = gascal("compare", "points", *files, "--json").json["points"]
    assert [lab["lab"] for lab in point["labs"]] == ["Alder", "Birch"]
    assert point["reference_pct"] == pytest.approx(0.2)
    assert "no column 'lab'" in gascal("compare", "points", files[0]).stderr
    assert "named twice" in gascal("compare", "points", *files, files[0]).stderr
    assert "nothing to compare" in gascal("compare", "points").stderr


@pytest.mark.parametrize(("name", "message"), [("r.txt", "neither .pdf"), ("for_alder.pdf", "gives a lab")])
def test_no_output_is_written_if_one_is_refused(files, tmp_path, name, message):
    outputs = "--out", tmp_path / "good.xlsx", "--out", tmp_path / name
    outcome = gascal("compare", "points", *files, "--anonymise", tmp_path / "key.csv", *outputs)
    assert message in outcome.stderr
    assert not (tmp_path / "good.xlsx").exists()


def test_an_input_is_never_overwritten(tmp_path):
    book, path = Workbook(), tmp_path / "t.xlsx"
    for row in (["lab", "point", "error [%]", "u [%]"], ["A", 1, 0, 0.1], ["B", 1, 0, 0.1]):
        book.active.append(row)
    book.save(path)
    before = path.read_bytes()
    assert "is one of the inputs" in gascal("compare", "points", path, "--out", path).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("names", [("1", "2"), ("100", "200"), ("A", "B")])
def test_a_point_is_not_the_laboratory_of_the_same_name(tmp_path, names):
    rows = "".join(f"{lab},{point},0,0.1\n" for lab in names for point in names)
    table = write(tmp_path / "t.csv", "lab,point,error [%],u [%]\n" + rows)
    points = gascal("compare", "points", table, "--anonymise", tmp_path / "key.csv", "--json").json["points"]
    assert tuple(point["point"] for point in points) == names
    assert [lab["lab"] for lab in points[0]["labs"]] == ["L01", "L02"]


def test_names_are_found_inside_texts_in_any_spelling():
    codes = Codes({"North Lab": "L01", "Lab.1": "L02", "Lab.10": "L03", "Ash": "L04"})
    assert codes("north_lab-2, LAB 1, Lab.10, Ash's, Washer") == "L01-2, L02, L03, L04's, Washer"


def test_codes_are_drawn_at_random_and_kept(tmp_path):
    names = ["=Formula", "Zürich, Süd", "L01", *(f"Lab {letter}" for letter in "abcdefghijklmnopq")]
    first, again, other = ([*map(codes_for(names, tmp_path / f"{key}.csv"), names)] for key in "aab")
    assert first == again != other
    assert len(set(first) - set(names)) == len(names)
    assert "\n'=Formula," in (tmp_path / "a.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Alder,X\n", "no code for Birch"),
        ("Alder,X\nBirch,X\n", "same code"),
        ("Alder,X\nBirch,Birch 2\n", "holds"),
    ],
)
def test_a_bad_key_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        codes_for(["Alder", "Birch"], write(tmp_path / "key.csv", "lab,code\n" + rows))


def test_a_new_key_is_a_csv_file(tmp_path):
    with pytest.raises(InputError, match=r"Name a \.csv"):
        codes_for(["Alder"], tmp_path / "report.pdf")


def test_a_workbook_keeps_digits_and_text(tmp_path):
    point = {"point": "=1+1", "p_pa": 1e6, "excluded": ["A", "B"], "labs": [{"lab": "a\x07b", "en": 1 / 3}]}
    write_workbook("Title", {"points": [point], "summary": {"total": 1}}, tmp_path / "r.xlsx")
    book = load_workbook(tmp_path / "r.xlsx")
    assert [*book["summary"].values] == [("Title", None), ("summary.total", 1)]
    assert [*book["points"].values][1] == ("=1+1", 1e6, "A; B")
    assert [*book["points.labs"].values] == [("point", "p_pa", "lab", "en"), ("=1+1", 1e6, "a b", 1 / 3)]
    assert book["points"]["A2"].data_type == "s"
