"""One table, as people and programs save it."""

import codecs
import unicodedata
from random import Random

import pytest

from analysis import InputError
from analysis.units import Kind
from gascal.tables import Column, read_table
from tests.gascal.tables.books import book, patched, with_shared_texts, zipped

COLUMNS = (
    Column("lab"),
    Column("p", Kind.PRESSURE, ("pressure",)),
    Column("t", Kind.TEMPERATURE),
    Column("q", Kind.FLOW),
    Column("error", Kind.RATIO),
)
HEAD = "lab,p [bar],t [°C],q [m³/h],error [%]\n"
BODY = "Müller,1.013,-5.5,1800.0,0.06\nNorth,40.25,20,36,-0.1\n"
CLEAN = HEAD + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [HEAD.strip().split(","), ["Müller", 1.013, -5.5, 1800, 0.06], ["North", 40.25, 20, 36, -0.1]]
SI = {"p": [101300, 4025000], "t": [267.65, 293.15], "q": [0.5, 0.01], "error": [0.0006, -0.001]}


def with_cell(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][column] = value
    return rows


def with_notes_first(sheet):
    sheet.parent.create_sheet("Notes", 0).append(["p [bar] is absolute"])


def with_hidden_copy(sheet):
    sheet.parent.copy_worksheet(sheet).sheet_state = "hidden"


FORMULA = book(with_cell(1, 3, "=900*2"))
ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "utf-16 big-endian with its mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old line ends": CLEAN.replace("\n", "\r") + "\x1a",
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "sep line": "sep=;\r\n" + GERMAN,
    "sep line of its own kind": "sep=~\n" + CLEAN.replace(",", "~"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-5.5", "5.5-"),
    "thousands point": GERMAN.replace("1800,0", "1.800,0"),
    "thousands comma": CLEAN.replace("1800.0", '"1,800.0"'),
    **{f"thousands {gap!a}": GERMAN.replace("1800,0", f"1{gap}800") for gap in " \xa0\u202f'"},
    "exponent": GERMAN.replace("1800,0", "1,8E+03"),
    "capitals": HEAD.upper() + BODY,
    "titles": 'Test "7", of May\nOperator:,AB\n\n' + CLEAN.replace("\nNorth", "\n,,,,\n \nNorth") + "\n\n",
    "remarks": "# logger 2, v1\n# " + CLEAN + "# end\n",
    "repeated header": CLEAN.replace("North", HEAD + "North"),
    "dashes": HEAD + ",-,-,-,-\n" + BODY,
    "round brackets": "lab,p (bar(a)),t (°C),q (m3/h),error (%)\n" + BODY,
    "slashes": "lab,p/bar,t / °C,q/(m³/h),error/%\n" + BODY,
    "words": "Lab:,Pressure in bar,t_degC,q m3/h,error%\n" + BODY,
    "absolute": "lab,p (abs) [bar],t [℃],q [m³ h⁻¹],error_pct\n" + BODY,
    "second row": "lab,p,t,q,error\n-,[bar],°C,(m³/h),%\n" + BODY,
    "units in cells": "lab,p,t,q,error\nMüller,1.013 bar,-5.5°C,1800 m3/h,0.06%\n"
    "North,40.25 bar,20 °C,36 m3/h,-0.1 %",
    "extra columns": "t [s]," + CLEAN.replace("\n", ",x,\n9,").removesuffix("9,"),
    "total": CLEAN + "Total,,,1836,\n",
    "total of each column": CLEAN + "Total,41.263,14.5,1836,-0.04\n",
    "mean": CLEAN + "Mean,20.63,7.25,918,-0.02\n",
    "xlsx": book(ROWS),
    "xlsx shared texts": with_shared_texts(book(ROWS)),
    "xlsx of texts": book([line.split(";") for line in GERMAN.splitlines()]),
    "xlsx percent": book(
        [ROWS[0], *([*row[:4], row[4] / 100] for row in ROWS[1:])], formats={"E2": "0.00%", "E3": "0.0%"}
    ),
    "xlsx decorated": book(ROWS, formats={"E2": '0.00" %"', "E3": r"0.0\%", "D2": '[Red]#,##0 "m3/h"'}),
    "xlsx formula": patched(FORMULA, b"<v></v>", b"<v>1800</v>"),
    "xlsx later sheet": book(ROWS, with_notes_first),
    "xlsx hidden sheet": book(ROWS, with_hidden_copy),
    "xlsx merged title": book([["Test of May"], [], *ROWS], lambda sheet: sheet.merge_cells("A1:E2")),
    "xlsx merged header": book(
        [["lab", "Results"], [None, *ROWS[0][1:]], *ROWS[1:]],
        lambda sheet: [sheet.merge_cells(each) for each in ("A1:A2", "B1:E1")],
    ),
    "xlsx offset": book([[], *([None, *row, None, "note"] for row in ROWS)]),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_gives_the_right_values(read, form):
    table = read(ORDINARY[form], COLUMNS)
    assert table.texts["lab"] == ["Müller", "North"]
    assert table.numbers == {name: pytest.approx(values, rel=1e-14) for name, values in SI.items()}


def with_second_sheet(sheet):
    other = sheet.parent.copy_worksheet(sheet)
    other.title, other["B2"] = "As left", 2


DOUBTS = {
    "comma": (CLEAN.replace("1800.0", '"1,800"'), "row 2, column q", "--decimal", {"decimal": "point"}),
    "point": (GERMAN.replace("1800,0", "1.800"), "row 2, column q", "--decimal", {"decimal": "comma"}),
    "unit": (CLEAN.replace(" [bar]", ""), "row 1, column p", "--unit p=barg", {"units": {"Pressure": "bar"}}),
    "gauge": (
        CLEAN.replace("bar", "barg").replace("1.013", "0.013").replace("40.25", "39.25"),
        "row 1, column p",
        "--ambient-pressure",
        {"ambient_pressure": 1e5},
    ),
    "title": (CLEAN.replace("p [", "Druck ["), "no column 'p'", "--column", {"headers": {"p": "druck"}}),
    "twins": (
        "P [kPa]," + CLEAN.replace("\n", "\n7,").removesuffix("7,"),
        "row 1: 2 columns",
        "--column",
        {"headers": {"p": "p [bar]"}},
    ),
    "sheets": (book(ROWS, with_second_sheet), "'Sheet', 'As left'", "--sheet", {"sheets": ("sheet",)}),
    "summary": (CLEAN + "Mean,1,2,3,4\n", "row 4: 'Mean'", "--summary-rows", {"summary_rows": "skip"}),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_names_its_place_and_the_flag_that_settles_it(read, refusal, doubt):
    content, place, flag, options = DOUBTS[doubt]
    message = refusal(content, COLUMNS)
    assert (place in message, flag in message) == (True, True), message
    assert read(content, COLUMNS, **options).numbers == {name: pytest.approx(SI[name]) for name in SI}


BAD = {
    "row 2: more cells": HEAD.replace("\n", ",remark\n") + BODY.replace("\n", ",\n").replace("0.06", "0,06"),
    "row 2: a quotation mark": HEAD.replace("\n", ",remark\n") + BODY.replace("\n", ',"\n'),
    "row 2, column t: '(5.5)' is not a number. Write a minus": CLEAN.replace("-5.5", "(5.5)"),
    "row 2, column q: '18 00' is not a number": CLEAN.replace("1800.0", "18 00"),
    "row 2, column q: '10³' is not a number": CLEAN.replace("1800.0", "10³"),
    "row 3, column p: '40 mbar' is not in the column's unit": CLEAN.replace("40.25", "40 mbar"),
    "row 3, column p: '40 barg' is not in the column's unit": CLEAN.replace("40.25", "40 barg"),
    "row 2, column p: 'mbar' is not a number": HEAD + ",mbar,,,\n" + BODY,
    "'Nm3/h' is not a unit": CLEAN.replace("m³", "Nm3"),
    "row 3, column lab: 'North' is 'North.' in row 2": CLEAN.replace("Müller", "North."),
    "row 2, column q: its formula was never calculated": FORMULA,
    "column q: its formula was never": patched(FORMULA, b"<v></v>", b"<v>0</v>"),
    "row 2, column lab: the cell shows the error #REF!": book(with_cell(1, 0, "#REF!")),
    "row 2, column q: the cell holds the date": book(ROWS, formats={"D2": "d-mmm"}),
    "row 2, column q: 'TRUE' is not a number": book(with_cell(1, 3, True)),
    "(.xls)": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600),
    "(.ods)": zipped({"mimetype": b"application/vnd.oasis.opendocument.spreadsheet", "content.xml": b""}),
    "a zip archive": zipped({"table.csv": CLEAN.encode()}),
    "a web page": "<html><table>",
    "it is empty": "",
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused(refusal, message):
    assert message in refusal(BAD[message], COLUMNS)


def test_a_flag_cannot_overrule_the_headers_unit(refusal):
    assert "the header says bar" in refusal(CLEAN, COLUMNS, units={"p": "barg"}, ambient_pressure=1e5)


def test_what_is_passed_over_or_hidden_is_said(read):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    table = read(book([[*ROWS[0], "U95"], *ROWS[1:], ["Sum", None, None, 1836]], hide), COLUMNS)
    assert [word in note for word, note in zip(("U95", ": 4", "row 3"), table.notes, strict=True)] == [
        True
    ] * 3


def test_a_laboratory_may_be_called_total(read):
    assert read(CLEAN.replace("North", "Total"), COLUMNS, summary_rows="keep").texts["lab"][1] == "Total"


def test_a_label_merged_down_holds_for_its_rows_only(read):
    rows = [["lab", "p [Pa]"], [7, 1], [None, 2], [None, 3]]
    content = book(rows, lambda sheet: sheet.merge_cells("A2:A3"), {"A2": "0000"})
    assert read(content, COLUMNS[:2]).texts["lab"] == ["0007", "0007", ""]


@pytest.mark.parametrize("title", ["x", "x [-]", "x [%]"])
def test_a_percent_cell_is_its_fraction_under_any_header(read, title):
    content = book([[title], [0.965]], formats={"A2": "0.0%"})
    assert read(content, [Column("x", Kind.RATIO, unit_optional=True)]).numbers["x"] == pytest.approx([0.965])


@pytest.mark.parametrize(("title", "name"), [("U (k=2) [%]", "U"), ("U (k = 1) [%]", "u"), ("u(k=2)/%", "U")])
def test_a_stated_coverage_factor_decides(read, title, name):
    columns = [Column(each, Kind.RATIO, required=False) for each in "uU"]
    assert read(f"{title}\n±0.5\n", columns).numbers == {name: [0.005]}


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Łódź", "cp1250"),
        ("Škofja Loka", "cp1250"),
        ("Москва", "cp1251"),
        ("Größe", "cp1252"),
        ("Třebíč", "cp1250"),
    ],
)
def test_a_code_page_is_known_by_its_words(read, name, page):
    assert read(f"lab;t [°C]\n{name};1\n".encode(page), COLUMNS[::2][:2]).texts["lab"] == [name]


def test_a_code_page_in_doubt_matters_only_in_a_column_that_is_used(read, refusal):
    content = "lab;t [°C]\nKovač;1\n".encode("cp1250")
    assert read(content, COLUMNS[2:3]).numbers["t"] == [274.15]
    message = refusal(content, COLUMNS[:1])
    assert ("row 2, column lab" in message, "'Kovač' (--encoding cp1250)" in message) == (True, True)
    assert read(content, COLUMNS[:1], encoding="cp1250").texts["lab"] == ["Kovač"]


def test_numbers_in_any_spelling_are_right_or_refused(write):
    random, right = Random(1), 0
    for _ in range(400):
        decimal, thousands = random.choice([".,", ",.", ", ", ".'", (".", ""), (",", "")])
        places = random.choice([0, 1, 3, 3, 4])
        values = [round(random.uniform(-1, 1) * 10 ** random.randrange(8), places) for _ in range(2)]
        cells = [f"{value:,.{places}f}".translate({44: thousands, 46: decimal}) for value in values]
        delimiter = random.choice(";\t")
        path = write(f"n{delimiter}x\n" + "".join(f"1{delimiter}{cell}\n" for cell in cells))
        try:
            assert read_table(path, [Column("x", Kind.NUMBER, unit_optional=True)]).numbers["x"] == values, (
                cells
            )
            right += 1
        except InputError as error:
            assert "--decimal" in str(error)
    assert right > 350
